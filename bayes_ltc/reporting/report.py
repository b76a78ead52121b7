"""The actuary's report."""

import warnings
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from bayes_ltc.comparison.evidence import MissingData, check_fit, own_data, reopened, stored_cells
from bayes_ltc.datasets.examples import Data
from bayes_ltc.posterior.fit import Fit, raise_warnings
from bayes_ltc.pricing.in_force.result import Valuation
from bayes_ltc.pricing.premiums import policy_list
from bayes_ltc.reporting.blocks import Finding, Section
from bayes_ltc.reporting.page import MISSING_GLYPH, with_images, write_page
from bayes_ltc.reporting.policy_wording import stress_in_words
from bayes_ltc.reporting.report_inputs import Subject, data_name, default_lives
from bayes_ltc.reporting.sections.answer import answer
from bayes_ltc.reporting.sections.checks import checks
from bayes_ltc.reporting.sections.crosscheck import crosscheck
from bayes_ltc.reporting.sections.data import data_and_exclusions
from bayes_ltc.reporting.sections.limitations import limitations
from bayes_ltc.reporting.sections.model import model_and_basis
from bayes_ltc.reporting.sections.projection import projection
from bayes_ltc.reporting.sections.rerun import rerun
from bayes_ltc.reporting.sections.reserves import reserves_and_stresses, stress_table
from bayes_ltc.reporting.sections.uncertainty import uncertainty
from bayes_ltc.reporting.sections.variants import variants
from bayes_ltc.reporting.valuation import answer as valuation_answer
from bayes_ltc.reporting.valuation import block, figures, method
from bayes_ltc.reporting.valuation.runs import Valued
from bayes_ltc.spec.basis import Basis
from bayes_ltc.spec.errors import InputError, ResultWarning, listing
from bayes_ltc.spec.lives import Lives, as_list
from bayes_ltc.spec.policies import Policies
from bayes_ltc.tables.atomic import check_writable

_MOST_CAUTIONS = 3


def workbook_path(path: str | Path, workbook: str | Path | bool | None) -> Path | None:
    """Where the workbook of the page at ``path`` goes."""
    if Path(path).suffix.casefold() not in (".html", ".htm"):
        raise InputError(f"a report is a web page, so its name ends in .html, not {path}")
    if workbook is False:
        return None
    target = Path(path).with_suffix(".xlsx") if workbook in (None, True) else Path(str(workbook))
    if target.suffix.casefold() != ".xlsx":
        raise InputError(f"a workbook's name ends in .xlsx, not {target}")
    return target


def _panel_again(fit: Fit) -> Data | None:
    """The fit's records, if they are still where they were read from. The report says if not."""
    if fit.record.kind not in ("panel", "episodes") or stored_cells(fit) is not None:
        return None
    try:
        return reopened(fit)
    except MissingData:
        return None


def _doubts(subject: Subject) -> list[str]:
    """Those of the fit, and of the other fits and the data whose figures the page also shows."""
    found = [text for fit in (subject.fit, *subject.rivals) for text in fit.record.all_doubts]
    tested = subject.data.info.doubts if subject.fit.record.given and subject.data else ()
    return list(dict.fromkeys([*found, *tested, *subject.doubts]))


def _flags(subject: Subject) -> list[str]:
    fit, stress = subject.fit, subject.basis.stress
    flags = [] if fit.converged else ["THE FIT HAS NOT CONVERGED. Do not rely on any figure here."]
    if _doubts(subject):
        flags.append("THESE FIGURES MAY BE WRONG. Settle the doubts below before using them.")
    if fit.record.data.synthetic:
        flags.append("SYNTHETIC DATA. These figures describe no real population.")
    elif subject.data is not None and subject.data.info.synthetic:
        flags.append("SYNTHETIC DATA were used in the fit checks.")
    if stress:
        flags.append(f"STRESSED BASIS. Every figure has {stress_in_words(stress)}.")
    return flags


def _cautions(subject: Subject) -> list[Finding]:
    """The warnings about the data and the lives, which no banner or check has given."""
    doubts = _doubts(subject)
    said = (subject.fit.verdict, "The data are synthetic.", *doubts)
    texts = [text for text in subject.cautions if text not in said]
    if (more := len(texts) - _MOST_CAUTIONS) > 0:
        texts[_MOST_CAUTIONS:] = [f"See Limitations for {more} more."]
    found = [Finding("Doubts", "fail", " ".join(doubts))] if doubts else []
    return found + ([Finding("Scope", "caution", " ".join(texts))] if texts else [])


def sections_of(subject: Subject) -> list[Section]:
    """The answer comes first and is made last, because it sums up the rest."""
    # A policy that cannot be priced is refused before the slow checks.
    subject.noted(subject.premiums)
    subject.noted(subject.years)
    # Projections run in kernels that release the interpreter, and checks and drawings hold it, so
    # the two go side by side. One thread makes all the projections, so warnings keep their order.
    # That thread also takes the cross-check, since a panel's checks far outlast its projections.
    pool = ThreadPoolExecutor(1)
    try:
        projected = [pool.submit(section, subject) for section in (projection, uncertainty)]
        stresses = pool.submit(stress_table, subject)
        projected.append(pool.submit(lambda: reserves_and_stresses(subject, stresses.result())))
        crossed = pool.submit(crosscheck, subject)
        judged = [section(subject) for section in (checks, variants)]
        body = [data_and_exclusions(subject), model_and_basis(subject)]
        body += [with_images(section) for section, _ in judged]
        body += [with_images(each.result()) for each in projected]
        judged.append(crossed.result())
        body.append(judged[-1][0])
    finally:
        pool.shutdown(cancel_futures=True)
    findings = [*(each for _, found in judged for each in found), *_cautions(subject)]
    first = answer(subject, findings, stresses.result())
    return [first, *body, limitations(subject), rerun(subject)]


def _valuation_sections(valued: Valued) -> list[Section]:
    subject = valued.subject
    return [
        valuation_answer.answer(valued, _cautions(subject)),
        block.block_and_account(valued),
        block.basis_and_terms(valued),
        *block.claims(valued),
        *figures.groups(valued),
        figures.cash_flows(valued),
        figures.value_at_risk(valued),
        figures.stresses(valued),
        figures.largest_policies(valued),
        method.method(valued),
        limitations(subject),
        method.rerun(valued),
    ]


def _report_valuation(
    result: Valuation,
    path: str | Path,
    title: str | None,
    disability: str | None,
    sheets: Path | None,
) -> None:
    source = result.in_force.info.source
    check_writable(
        path, sheets, inputs=[*result.fit.record.files, *([source.path] if source else [])]
    )
    valued = Valued(result, disability)
    # `value` has raised these already.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)
        sections = _valuation_sections(valued)
    flags = [*_flags(valued.subject), *valuation_answer.flags(valued)]
    write_page(
        title or f"Valuation at {valued.date}",
        sections,
        path,
        subtitle=f"Policies in {data_name(valued.block.info)}. {valued.subject.source}",
        flags=flags,
        workbook=sheets,
    )


# The matrices are small, so BLAS's own threads would only spin against the kernels'.
@threadpool_limits.wrap(limits=1, user_api="blas")
def report(
    fit: Fit | Valuation,
    path: str | Path,
    *,
    lives: Lives | None = None,
    policies: Policies | None = None,
    title: str | None = None,
    disability: str | None = None,
    compare_with: Fit | Sequence[Fit] = (),
    data: Data | None = None,
    workbook: str | Path | bool | None = None,
    **basis: Any,
) -> None:
    """Write one HTML file that works offline and prints, and a workbook of its tables.

    Parameters
    ----------
    fit
        A multi-state or Lee-Carter fit, a published set or a table of rates. Or the result of
        `value`, for a valuation report: it has its own policies and basis, and is valued again
        under each stress.
    path
        The page to write, ending in ``.html``.
    lives
        By default a man and a woman of 65, or the nearest age and the sexes that the fit has,
        with covariates at their centres.
    policies
        By default every product that the fit can price. Reserves are for the first.
    title
        The page's heading.
    disability
        What counts as disabled in the data, or as bad health for Lee-Carter, in your own words.
        It is printed on the first screen, and changes no figure.
    compare_with
        Other fits to the same data, to rank against this one. Without them, the variants are
        compared by maximum likelihood.
    data
        The panel that was fitted, if it is no longer where it was read from; or for a published
        set or a table, any experience to test it against.
    workbook
        The Excel file: by default ``path`` with ``.xlsx``; False for none.
    basis
        ``interest``, ``stress``, ``trend_years`` and the rest: see `Basis`.
    """
    sheets = workbook_path(path, workbook)
    if isinstance(fit, Valuation):
        given = {"lives": lives, "policies": policies, "compare_with": compare_with or None}
        if unused := [k for k, v in (given | {"data": data} | basis).items() if v is not None]:
            raise InputError(
                f"a valuation has its own policies and basis, so leave out {listing(unused)}"
            )
        _report_valuation(fit, path, title, disability, sheets)
        return
    check_fit(fit)
    check_writable(path, sheets, inputs=fit.record.files)
    if fit.record.kind == "prior":
        raise InputError("a report needs a fit to data or a published set, not draws from a prior")
    if data is not None and not fit.record.given:
        own_data(fit, data, "a report")
    rivals = [compare_with] if isinstance(compare_with, Fit) else list(compare_with)
    for rival in rivals:
        check_fit(rival)
        if rival.record.digest is None or rival.record.digest != fit.record.digest:
            names = f"{fit.record.data.name} and {rival.record.data.name}"
            raise InputError(
                f"only fits to the same data can be compared, and not those to {names}"
            )
    chosen, choice = default_lives(fit, rivals) if lives is None else (as_list(lives), "")
    subject = Subject(
        fit,
        chosen,
        policy_list(fit, policies),
        Basis.from_dict(basis),
        data or _panel_again(fit),
        rivals,
        choice,
        disability,
    )
    # Each result would raise the same warnings, so they are gathered and raised once.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)
        # Set before the threads start, since one of them can undo another's filter.
        warnings.filterwarnings("ignore", MISSING_GLYPH)
        sections = sections_of(subject)
    cares = "long-term care" if subject.graph.disabled else "annuities"
    write_page(
        title or f"Life expectancy and the price of {cares}",
        sections,
        path,
        subtitle=subject.source,
        flags=_flags(subject),
        workbook=sheets,
    )
    of_lives = [message for message in subject.cautions if message not in fit.warnings]
    raise_warnings(fit, *of_lives)
