// Makes each request once the one that it waits for has ended, and its gap has passed.
(requests, mostBytes) => new Promise(finish => {
  const longestQuery = 4000, start = performance.now(), dependents = new Map();
  let left = requests.length, received = 0, most = 0;
  const end = failed => finish(JSON.stringify({time: performance.now() - start, most, failed}));
  const count = bytes => {
    received += bytes;
    if (!most && received >= mostBytes) most = performance.now() - start;
  };
  const send = async i => {
    const {url, padding, down} = requests[i];
    // HTTP/2's code for X is eight bits long, so the padding keeps its size.
    const filler = "X".repeat(padding), options = {cache: "no-store", credentials: "omit"};
    const answer = await (padding > longestQuery ? fetch(url, {...options, method: "POST", body: filler}) : fetch(url + "?" + filler, options));
    if (!answer.ok) throw new Error();
    const length = Number(answer.headers.get("Content-Length"));
    let got = 0;
    count(down - length);
    for (const body = answer.body.getReader(); ;) {
      const {done, value} = await body.read();
      if (done) break;
      got += value.length;
      count(value.length);
    }
    if (got != length) throw new Error();
    release(i);
    if (--left == 0) end(0);
  };
  const release = done => {
    for (const i of dependents.get(done) ?? []) {
      const begin = () => send(i).catch(() => end(i + 1));
      requests[i].gap > 0 ? setTimeout(begin, requests[i].gap) : begin();
    }
  };
  requests.forEach(({after}, i) => dependents.has(after) ? dependents.get(after).push(i) : dependents.set(after, [i]));
  release(-1);
})
