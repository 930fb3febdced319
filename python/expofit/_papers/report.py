"""Running the papers, and laying out what came of it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from expofit._base.checks import MAX_REPLICATIONS, check_count
from expofit._base.tables import text_table
from expofit._papers.abd_el_aty_ahmed import ew_estimation
from expofit._papers.cells import STANDARD_ERRORS_ALLOWED, Cell, Rerun
from expofit._papers.gupta_kundu import ge_estimation, ge_family
from expofit._papers.prajapat_mitra_kundu import ge3_lspf
from expofit._papers.shawky_bakoban import eg_estimation

# The rerun, the paper's own replications, and its citation.
PAPERS = {
    "ge-family": (ge_family, 1_000, "Gupta and Kundu (2001), Biometrical Journal 43"),
    "ge-estimation": (ge_estimation, 10_000, "Gupta and Kundu (2001), J. Stat. Comput. Simul. 69"),
    "eg-estimation": (
        eg_estimation,
        1_000,
        "Shawky and Bakoban (2012); 'published' holds their exact formulas, since their tables "
        "are unusable",
    ),
    "ew-estimation": (
        ew_estimation,
        1_000,
        "Abd El-Aty and Ahmed; their tables are unusable, so nothing is compared",
    ),
    "ge3-lspf": (ge3_lspf, 10_000, "Prajapat, Mitra and Kundu (2021)"),
}
_COLUMNS = ("case", "method", "quantity", "computed", "mc_error", "published", "mark", "note")


def reproduce(
    papers: Sequence[str], replications: int | None, seed: int, workers: int | None
) -> list[Cell]:
    if replications is not None:
        check_count("replications", replications, MAX_REPLICATIONS, least=20)
    cells: list[Cell] = []
    for paper in papers:
        run, own_replications, _ = PAPERS[paper]
        cells += run(
            Rerun(paper, own_replications, replications or own_replications, seed, workers)
        )
    return cells


def format_rows(cells: list[Cell]) -> str:
    tables: dict[tuple[str, str], list[Cell]] = {}
    for cell in cells:
        tables.setdefault((cell["paper"], cell["table"]), []).append(cell)
    sections, tally = [], []
    for paper, table in sorted(tables, key=lambda key: (list(PAPERS).index(key[0]), key[1])):
        rows = [
            cell | {"mark": "*" if cell["verdict"] == "differs" else ""}
            for cell in tables[paper, table]
        ]
        sections.append(f"{paper}, {table}: {PAPERS[paper][2]}\n{text_table(rows, _COLUMNS)}")
        verdicts = Counter(row["verdict"] for row in rows)
        tally.append(
            {
                "paper": paper,
                "table": table,
                "agree": verdicts["agrees"],
                "differ": verdicts["differs"],
                "not compared": verdicts[None],
            }
        )
    legend = (
        f"* marks a difference beyond {STANDARD_ERRORS_ALLOWED} combined Monte Carlo errors or, "
        "for a "
        "data analysis, beyond 0.1%. A mark with no note is unexplained."
    )
    return "\n\n".join([*sections, text_table(tally), legend])
