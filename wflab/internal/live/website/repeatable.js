// Pages put the date and random numbers into URLs. This starts the clock when the
// page was recorded and seeds the numbers, so that every visit asks for the same.
recorded => {
  let state = 1, readings = 0;
  Math.random = () => (state = state * 48271 % 2147483647) / 2147483647;
  crypto.getRandomValues = array => {
    const bytes = new Uint8Array(array.buffer, array.byteOffset, array.byteLength);
    bytes.forEach((_, i) => bytes[i] = 256 * Math.random());
    return array;
  };
  // It moves at each reading, so that a loop that waits for it ends.
  const now = () => recorded + 2 * readings++, Real = Date;
  globalThis.Date = new Proxy(Real, {
    construct: (_, given, kind) => Reflect.construct(Real, given.length ? given : [now()], kind),
    apply: () => new Real(now()).toString(),
    get: (_, name) => name == "now" ? now : Real[name],
  });
}
