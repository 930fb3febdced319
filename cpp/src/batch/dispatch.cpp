#include "expofit/batch/dispatch.hpp"

#include <xsimd/config/xsimd_cpuid.hpp>

namespace expofit {

#define EXPOFIT_DECLARE(isa)                                                                       \
    namespace isa {                                                                                \
    extern const Kernels table;                                                                    \
    }
EXPOFIT_DECLARE(avx512)
EXPOFIT_DECLARE(avx2)
EXPOFIT_DECLARE(sse2)
EXPOFIT_DECLARE(portable)

std::vector<const Kernels*> runnable_kernels() {
#ifdef EXPOFIT_X86_DISPATCH
    const auto cpu = xsimd::available_architectures();
    std::vector<const Kernels*> tables;
    if (cpu.has(xsimd::avx512dq{})) tables.push_back(&avx512::table);
    if (cpu.has(xsimd::fma3<xsimd::avx2>{})) tables.push_back(&avx2::table);
    tables.push_back(&sse2::table);
    return tables;
#else
    return {&portable::table};
#endif
}

} // namespace expofit
