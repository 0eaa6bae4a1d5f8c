// The server as the source of summaries. A report has a source of its own, in report.js.

import * as api from "../api.js";
import { save } from "../download.js";

const ENDINGS = { kraken: "kraken.txt", krona: "krona.txt" };

/** `tables` are as `/v1/samples` gives them, and `settings` are the fields that all requests share. */
export function serverSource(tables, settings, signal) {
  const body = (options) => ({ tables, ...settings, ...options });
  return {
    matching: settings,
    kinds: ["go", "ec", "interpro"],
    ask: (options) => api.post("/v1/summary", body({ ...options, with_peptides: true }), { signal }),
    valuesOf: (sequence) =>
      tables.flatMap((each) => each.quantities[sequence] ?? each.samples.map(() => null)),
    async download(name, options) {
      const reply = await api.send("POST", "/v1/summary", body(options), { signal });
      save(`${name}.${ENDINGS[options.format] ?? options.format}`, await api.reaching(reply.blob()));
    },
  };
}
