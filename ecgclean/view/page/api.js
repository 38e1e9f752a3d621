// Questions to the server. `pack` in server.py describes its answers.

export async function ask(name, query = {}) {
  let response;
  try {
    response = await fetch(`${name}?${new URLSearchParams(query)}`);
  } catch {
    throw new Error("The viewer has stopped. Run ecgclean view again, and open the new address.");
  }
  if (!response.ok) throw new Error(await response.text());
  const content = await response.arrayBuffer();
  const length = new DataView(content).getUint32(0, true);
  const text = new TextDecoder().decode(new Uint8Array(content, 4, length));
  const floats = new Float32Array(content, 4 + length);
  if (!floats.length && !text.includes('{"floats":')) return JSON.parse(text); // A reviver is slow on a long list.
  return JSON.parse(text, (_, value) =>
    value?.floats ? floats.subarray(value.floats[0], value.floats[0] + value.floats[1]) : value);
}

export const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
