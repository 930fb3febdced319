// Scalar special functions. They are compiled once, for the oldest CPU, in special.cpp.
#pragma once

namespace expofit {

double log_gamma(double x);
// log Gamma(1 + x), accurate for small x.
double log_gamma1p(double x);
double digamma(double x);
double trigamma(double x);
// Gamma(x) / Gamma(x + step).
double gamma_ratio(double x, double step);
// The regularised incomplete beta function.
double incomplete_beta(double a, double b, double x);

// The sum over k >= 1 of k^-order - (k + x)^-order: the generalised harmonic number.
double harmonic(double x, int order);

// a log a - a - log Gamma(a), and its derivatives in log a. The three terms cancel for large a.
struct GammaNormaliser {
    double value, first, second;
};
GammaNormaliser gamma_normaliser(double a);

} // namespace expofit
