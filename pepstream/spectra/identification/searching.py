"""Identifies the MS2 of a dataset against a snapshot of the peptide database."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import msgspec
import numpy as np

from pepstream.proteomics.ragged import pack_texts
from pepstream.queries.lookup import look_up
from pepstream.spectra.dataset_format import READS, WRITES, check_exists
from pepstream.spectra.drafts import Draft, drafting
from pepstream.spectra.identification.batch import Batch, Match, Ms2, precursor_width
from pepstream.spectra.identification.candidates import MAX_PRECURSOR_MASS, SearchSpace, reversed_peptides
from pepstream.spectra.identification.fdr import precursor_evidence, q_values
from pepstream.spectra.identification.fragments import PROTON_MASS, FragmentTolerance
from pepstream.spectra.reporting import SILENT, Reporter
from pepstream.storage.database import Snapshot
from schemas.errors import PepstreamError
from schemas.protein import DECOY_PREFIX
from schemas.requests import Matching
from schemas.spectra import DEFAULT_FDR, IdentifyParameters

TOLERANCES = (FragmentTolerance(0.5, 0), FragmentTolerance(0.05, 0), FragmentTolerance(0.002, 20))
"""Those that are tried: an ion trap's, a time-of-flight analyser's and an Orbitrap's."""
MIN_PEAKS = 5
_WIDE_ISOLATION = 8
_PILOT_SPECTRA = 2_000
_SPECTRA_AT_ONCE = 25_000
_MATCHES_AT_ONCE = 2_000


async def identify(
    snapshot: Snapshot,
    dataset: Path,
    parameters: IdentifyParameters,
    threads: int = 1,
    reporter: Reporter = SILENT,
) -> None:
    """Replaces the dataset's identifications. It holds up its event loop, so a service runs it in a process."""
    space = SearchSpace(parameters, snapshot.settings)
    check_exists(dataset)
    with drafting(dataset) as draft:
        spectra = [Ms2(*row) for row in draft.connection.execute(READS["searchable"], [MIN_PEAKS])]
        if not spectra:
            raise PepstreamError(
                f"the dataset has no MS2 with a positive precursor and at least {MIN_PEAKS} peaks; "
                "import a run with fragment spectra"
            )
        decoys = (
            "the database's decoys" if snapshot.settings.digestion.decoys else "reversed peptides as decoys"
        )
        reporter.log(
            f"Searching {len(spectra):,} MS2 against revision {snapshot.peptide_revision}, with {decoys}"
        )
        if snapshot.settings.digestion.decoys:
            reporter.log(
                "Any decoys from FASTA files count on top of the reversed proteins, and raise the q-values"
            )
        for caveat in _caveats(draft, spectra):
            reporter.log(caveat)
        matches = await _search(snapshot, draft, spectra, parameters, space, threads, reporter)
        if not matches:
            reporter.log(
                "No peptide in the database has the mass of any precursor; are the proteins ingested?"
            )
        accepted = await _store(snapshot, draft, _ranked(matches, parameters), space)
        name = f"revision {snapshot.peptide_revision} of the peptide database"
        draft.note_source("identifications", name, parameters)
    reporter.log(f"Spectra identified at {DEFAULT_FDR:.0%} FDR: {accepted:,}")
    if 0 < accepted < 1 / DEFAULT_FDR:
        reporter.log(
            "So few cannot show that FDR: they score above the best decoy, and about one may be false"
        )
    reporter.progress(1)


def _caveats(draft: Draft, searched: Sequence[Ms2]) -> Iterator[str]:
    """Why a run may give fewer peptides than its owner expects."""
    total, negative, wide = draft.connection.execute(READS["unsuited"], [_WIDE_ISOLATION]).fetchone()
    if negative:
        yield f"{negative:,} MS2 are of negative ions and are left out"
    if others := total - negative - len(searched):
        yield f"{others:,} MS2 have no precursor, or under {MIN_PEAKS} peaks, and are left out"
    masses = ((each.precursor_mz - PROTON_MASS) * (each.charge or 2) for each in searched)
    if heavy := sum(mass >= MAX_PRECURSOR_MASS for mass in masses):
        yield f"{heavy:,} MS2 have a precursor of {MAX_PRECURSOR_MASS:,} Da or more and are left out"
    if wide:
        yield (
            f"{wide:,} MS2 were isolated {_WIDE_ISOLATION} m/z wide or more, as in DIA. "
            "Only peptides at the stated precursor's mass are tried"
        )


async def _search(
    snapshot: Snapshot,
    draft: Draft,
    spectra: Sequence[Ms2],
    parameters: IdentifyParameters,
    space: SearchSpace,
    threads: int,
    reporter: Reporter,
) -> list[Match]:
    """A method's first matches decide its fragment tolerance, and later batches try only that one."""
    width, unit = parameters.fragment_tolerance, parameters.fragment_unit
    given = (
        [FragmentTolerance(width, 0) if unit == "da" else FragmentTolerance(0, width)]
        if width
        else TOLERANCES
    )
    tolerances = {each.method: given for each in spectra}
    matches: list[Match] = []
    done = percent = 0
    for members in _batches(spectra):

        def progress(share: float, before: int = done, size: int = len(members)) -> None:
            nonlocal percent
            if (now := int(95 * (before + share * size) / len(spectra))) > percent:
                reporter.progress((percent := now) / 100)

        batch = Batch(draft.connection, members, tolerances, parameters, space)
        found = await batch.search(snapshot, threads, progress)
        del batch
        for method in sorted({each.spectrum.method for each in found}):
            if len(tolerances[method]) > 1:
                tolerances[method] = [
                    _best_tolerance([each for each in found if each.spectrum.method == method])
                ]
                reporter.log(
                    f"Fragments of {method.strip() or 'MS2'} spectra are matched within {tolerances[method][0]}"
                )
        matches += [each for each in found if each.tolerance == tolerances[each.spectrum.method][0]]
        done += len(members)
    return matches


def _batches(spectra: Sequence[Ms2]) -> Iterator[Sequence[Ms2]]:
    """First a sample of each method from all through the run, then the rest."""
    sizes, seen = Counter(each.method for each in spectra), Counter[str]()
    pilot: list[Ms2] = []
    rest: list[Ms2] = []
    for each in spectra:
        step = 1 + sizes[each.method] * len(sizes) // _PILOT_SPECTRA
        (rest if seen[each.method] % step else pilot).append(each)
        seen[each.method] += 1
    for part in (pilot, rest):
        yield from (part[at : at + _SPECTRA_AT_ONCE] for at in range(0, len(part), _SPECTRA_AT_ONCE))


def _best_tolerance(matches: Sequence[Match]) -> FragmentTolerance:
    """The one with the most evidence, in targets and decoys alike, so that the choice cannot flatter the FDR."""
    return max(
        TOLERANCES, key=lambda tried: sum(max(0, each.score) for each in matches if each.tolerance == tried)
    )


def _ranked(matches: Sequence[Match], parameters: IdentifyParameters) -> list[tuple[Match, float, float]]:
    """The best first, each with its final score and its q-value."""
    scores = np.array([each.score for each in matches], np.float64)
    widths = precursor_width(parameters, np.array([each.mass for each in matches], np.float64))
    scores = (scores + precursor_evidence(scores, np.array([each.error for each in matches]) / widths)).round(
        4
    )
    order = np.argsort(-scores, kind="stable")
    ranked = [matches[at] for at in order.tolist()]
    q = q_values(scores[order], np.array([each.is_decoy for each in ranked], bool)).round(6)
    return list(zip(ranked, scores[order].tolist(), q.tolist(), strict=True))


async def _store(
    snapshot: Snapshot, draft: Draft, ranked: Sequence[tuple[Match, float, float]], space: SearchSpace
) -> int:
    draft.connection.execute(WRITES["drop_identifications"])
    for at in range(0, len(ranked), _MATCHES_AT_ONCE):
        piece = ranked[at : at + _MATCHES_AT_ONCE]
        proteins = await _proteins(snapshot, [match for match, _, _ in piece])
        for (match, score, q_value), names in zip(piece, proteins, strict=True):
            proforma, residues = space.spelled(match.peptide, match.combination, match.placement)
            peptide = match.spectrum.id, match.charge, match.peptide, proforma, round(match.mass, 6)
            fit = (
                round(match.error / match.mass * 1e6, 3),
                match.isotope_error,
                score,
                q_value,
                match.is_decoy,
            )
            lists = (msgspec.json.encode(each).decode() for each in (names, residues))
            draft.connection.execute(WRITES["add_identification"], [*peptide, *fit, *lists, *match.tolerance])
    return sum(q_value <= DEFAULT_FDR and not match.is_decoy for match, _, q_value in ranked)


async def _proteins(snapshot: Snapshot, matches: Sequence[Match]) -> list[list[str]]:
    """Those of every spelling with I or L. A decoy made on the fly has its target's, marked as decoys."""
    digestion, peptides = snapshot.settings.digestion, [each.peptide for each in matches]
    if not digestion.decoys:
        targets = reversed_peptides(pack_texts(peptides), digestion.protease).texts()
        peptides = [
            target if each.is_decoy else each.peptide for each, target in zip(matches, targets, strict=True)
        ]
    how = Matching(equate_il=True, include_decoys=digestion.decoys)
    found = {
        (each.sequence, each.is_decoy): each.proteins
        for each in await look_up(snapshot, list(set(peptides)), how)
    }
    return [
        [DECOY_PREFIX + name for name in found.get((peptide, False), [])]
        if match.is_decoy and not digestion.decoys
        else found.get((peptide, match.is_decoy), [])
        for match, peptide in zip(matches, peptides, strict=True)
    ]
