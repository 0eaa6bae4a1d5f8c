// Precursors as people type them: `1273.718`, or m/z and charge as `637.8664 2`, `637.8664/2` or `637.8664 2+`.

const PRECURSOR = /^(\d+(?:\.\d*)?)(?:\s*da|[\s/]+(?:z\s*=\s*)?([+-]?)([1-9]\d?)([+-]?))?$/i;
const PROTON = 1.007276467;

export function mzOf(mass, charge) {
  return mass / charge + PROTON;
}

/** As the API takes it, or null. */
export function parsePrecursor(text) {
  const [, number, before, charge, after] = text.trim().match(PRECURSOR) ?? [];
  if (!number) return null;
  if (!charge) return { mass: Number(number) };
  return { mz: Number(number), charge: `${before}${after}`.includes("-") ? -Number(charge) : Number(charge) };
}

export function precursorText({ mass, mz, charge }) {
  return charge ? `${mz} ${Math.abs(charge)}${charge < 0 ? "-" : "+"}` : String(mass);
}
