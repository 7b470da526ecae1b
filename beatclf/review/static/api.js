// Calls to the server. Addresses are relative, so each carries the token in the page's own.

const ARRAYS = {
  uint8: Uint8Array,
  int16: Int16Array,
  int32: Int32Array,
  float32: Float32Array,
  float64: Float64Array,
};
const aligned = (bytes) => Math.ceil(bytes / 8) * 8;

export async function call(path, body) {
  const request = body && {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify(body),
  };
  const response = await fetch(path, request).catch(() => {
    throw new Error("beatclf review has stopped. Your earlier edits are saved; start it again.");
  });
  if (!response.ok) throw new Error(await response.text());
  return unpack(await response.arrayBuffer());
}

function unpack(buffer) {
  const length = new DataView(buffer).getUint32(0, true);
  const { facts, arrays } = JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 8, length)));
  let offset = 8 + aligned(length);
  for (const [name, type, size] of arrays) {
    facts[name] = new ARRAYS[type](buffer, offset, size);
    offset += aligned(facts[name].byteLength);
  }
  return facts;
}
