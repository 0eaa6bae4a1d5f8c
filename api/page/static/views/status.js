// The database's state, kept current: counts, backlog, throughput, releases and what was rejected.

import * as api from "../api.js";
import { el, fill, joined, svg } from "../dom.js";
import { count, counted, duration, moment } from "../format.js";
import { badge, card, facts, heading, tiles } from "../layout.js";
import { liveMark, poll } from "../live.js";
import { notice } from "../states.js";
import { table } from "../table.js";

const SECONDS_BETWEEN_SAMPLES = 1;
const SECONDS_SHOWN = 120;
const METHIONINE = { keep: "Kept", remove: "Removed", both: "Kept and removed" };

function changes(added, changed, removed) {
  const parts = Object.entries({ added, changed, removed });
  return joined(
    parts.map(([what, number]) => el(number ? "span" : "span.muted", `${count(number)} ${what}`)),
  );
}

const RELEASE_COLUMNS = [
  { label: "Source", cell: (each) => each.source },
  { label: "Release", cell: (each) => [each.label, each.isCurrent && [" ", badge("Current", "good")]] },
  { label: "Published", cell: (each) => moment(each.published_at) },
  { label: "Entries", cell: (each) => changes(each.added, each.changed, each.deleted) },
  {
    label: "Peptides",
    cell: ({ peptides }) =>
      peptides ? changes(peptides.added, peptides.changed, peptides.removed) : el("span.muted", "—"),
  },
];
const REJECTED_COLUMNS = [
  { label: "When", cell: (each) => moment(each.rejected_at) },
  { label: "File", wraps: true, cell: (each) => `${each.file}, line ${each.line}` },
  { label: "Accession", cell: (each) => each.accession },
  {
    label: "Cause",
    wraps: true,
    cell: (each) => [each.cause, each.excerpt && el("div", el("code", each.excerpt))],
  },
];
const DEAD_LETTER_COLUMNS = [
  { label: "Event", cell: (each) => `${each.topic}, partition ${each.partition}, offset ${each.offset}` },
  { label: "Cause", wraps: true, cell: (each) => each.cause },
];

export default async function view({ signal }) {
  const mark = liveMark();
  const [warning, figures, backlog, rates, releases, rejected, deadLetters, settings] = [
    part(warnings),
    part(countTiles),
    part(backlogFacts),
    part(throughput),
    part(releaseTable),
    part(rejectedCard),
    part(deadLetterCard),
    part(digestionFacts),
  ];
  let samples = [];

  async function update() {
    const [{ status }, history] = await Promise.all([
      api.get("/v1/status", { signal }),
      api.get("/v1/releases", { signal }),
    ]);
    const now = performance.now() / 1000;
    samples = [
      ...samples.filter((sample) => sample.at > now - SECONDS_SHOWN),
      { at: now, ...status.activity },
    ];
    const isStalled = Object.values(status.backlog).some(Boolean) && !status.activity.workers;
    warning.show(isStalled, status.held_releases, status.warnings);
    figures.show(status.counts, status.revision);
    backlog.show(status.backlog, status.activity);
    rates.show(samples);
    releases.show(history.releases, status.releases);
    rejected.show(status.rejected, status.rejected_count);
    deadLetters.show(status.dead_letters, status.dead_letter_count);
    settings.show(status.digestion, status.log, status.layout, Math.round(status.disk_bytes / 1e6));
    mark.set(true);
  }

  await update();
  poll(update, { seconds: SECONDS_BETWEEN_SAMPLES, signal, onError: () => mark.set(false) });
  return [
    heading("Status", { actions: mark }),
    warning,
    figures,
    el("div.columns", card("Backlog", backlog), card("Throughput", rates)),
    card("Releases", releases),
    rejected,
    deadLetters,
    card("Settings", settings),
  ];
}

/** It is drawn again only when its data has changed, so that text can be selected and tables paged. */
function part(draw) {
  const element = el("div.part");
  let shown;
  function show(...data) {
    const text = JSON.stringify(data);
    if (text !== shown) fill(element, draw(...data));
    shown = text;
  }
  return Object.assign(element, { show });
}

function warnings(isStalled, held, texts) {
  return [
    stalled(isStalled),
    ...held.filter((each) => !each.is_accepted).map(heldRelease),
    ...texts.map((text) => notice("warning", text)),
  ];
}

function heldRelease({ source, label, deleted }) {
  return notice(
    "warning",
    `${source} ${label} would delete ${count(deleted)} entries, so it waits. If that is right, run `,
    el("code", `pepstream accept ${source} ${label}`),
    ".",
  );
}

function stalled(isStalled) {
  return (
    isStalled &&
    notice(
      "warning",
      "Changes are waiting, and no worker is running. Start one with ",
      el("code", "pepstream worker"),
      ".",
    )
  );
}

function countTiles(counts, revision) {
  return tiles([
    ["Proteins", count(counts.proteins), `revision ${count(revision)}`],
    [
      "Peptides",
      count(counts.peptides),
      counts.ambiguous_peptides_dropped > 0 &&
        `${count(counts.ambiguous_peptides_dropped)} too ambiguous to keep`,
    ],
    ["Protein sets", count(counts.protein_sets)],
    ["Taxa", count(counts.taxa), counts.user_taxa > 0 && `and ${count(counts.user_taxa)} of your own`],
  ]);
}

function backlogFacts(backlog, { workers, median_delay_seconds: median, longest_delay_seconds: longest }) {
  return facts([
    [
      "State",
      Object.values(backlog).some(Boolean) ? badge("Behind the log", "warning") : badge("Up to date", "good"),
    ],
    ["Events to apply", count(backlog.events)],
    ["Residues to digest", count(backlog.residues)],
    ["Sets to recompute", count(backlog.stale_sets)],
    ["Workers", count(workers)],
    [
      "Delay",
      median === null
        ? "No change in the last ten minutes"
        : `${duration(median)} median, ${duration(longest)} at most`,
    ],
  ]);
}

function throughput(samples) {
  const meter = (label, counter) => {
    // A rebuild starts its counters anew.
    const rates = samples.slice(1).map((sample, index) => ({
      age: samples.at(-1).at - sample.at,
      rate: Math.max(0, sample[counter] - samples[index][counter]) / (sample.at - samples[index].at),
    }));
    const peak = Math.max(0, ...rates.map(({ rate }) => rate));
    const points = rates.map(({ age, rate }) => `${SECONDS_SHOWN - age},${1 - rate / (peak || 1)}`).join(" ");
    return el(
      "div.meter",
      el(
        "p",
        el("span.muted", label),
        el("span", rates.length ? [el("strong", count(rates.at(-1).rate)), " per second"] : "Measuring…"),
      ),
      svg(
        "svg",
        { viewBox: `0 0 ${SECONDS_SHOWN} 1`, preserveAspectRatio: "none", "aria-hidden": "true" },
        svg("polyline", { points }),
      ),
      el(
        "p.muted",
        el("small", `Last two minutes, peak ${count(peak)}`),
        el("small", `${count(samples.at(-1)[counter])} in all`),
      ),
    );
  };
  return [meter("Events applied", "events_applied"), meter("Peptides written", "peptide_writes")];
}

function releaseTable(history, current) {
  const isCurrent = (release) =>
    current.some((each) => each.source === release.source && each.published_at === release.published_at);
  return table({
    label: "Releases",
    rows: history.map((release) => ({ ...release, isCurrent: isCurrent(release) })),
    columns: RELEASE_COLUMNS,
    pageSize: 10,
    empty: ["None yet. A taxdump is one, and so is ", el("code", "pepstream ingest --complete"), "."],
  });
}

function latestOf(rows, total) {
  return total > rows.length && el("p.muted", `The latest ${count(rows.length)} of ${count(total)}.`);
}

function rejectedCard(rows, total) {
  const listed = table({
    label: "Rejected entries",
    rows: rows.toReversed(),
    columns: REJECTED_COLUMNS,
    pageSize: 10,
    empty: "No entry has been rejected.",
  });
  return card("Rejected entries", latestOf(rows, total), listed);
}

function deadLetterCard(rows, total) {
  return (
    total > 0 &&
    card(
      "Unreadable events",
      latestOf(rows, total),
      table({ label: "Unreadable events", rows, columns: DEAD_LETTER_COLUMNS }),
    )
  );
}

function digestionFacts(digestion, log, layout, megabytes) {
  return facts([
    ["Protease", `${digestion.protease}${digestion.semi_specific ? ", semi-specific" : ""}`],
    [
      "Peptides",
      `${digestion.min_length} to ${digestion.max_length} residues, up to ${counted(digestion.missed_cleavages, "missed cleavage")}`,
    ],
    ["First methionine", METHIONINE[digestion.initiator_methionine]],
    ["Reversed decoys", digestion.decoys ? "Yes" : "No"],
    ["Event log", { embedded: "Embedded in PostgreSQL", kafka: "Kafka" }[log]],
    ["Layout", { rows: "A row for each peptide", packed: "Packed blocks" }[layout]],
    ["Disk", `${count(megabytes)} MB`],
  ]);
}
