// Reads what write_html.py has put into the page: a description, and the arrays that it names by index.
export const content = JSON.parse(document.getElementById("content").textContent);
export const arrays = await unpacked(document.getElementById("arrays").textContent);

async function unpacked(text) {
  const letters = atob(text);
  const zipped = new Uint8Array(letters.length);
  for (let k = 0; k < letters.length; k++) zipped[k] = letters.charCodeAt(k);
  const stream = new Blob([zipped]).stream().pipeThrough(new DecompressionStream("gzip"));
  const shuffled = new Uint8Array(await new Response(stream).arrayBuffer());
  let next = 0;
  return content.arrays.map(({ width, length }) => {
    const bytes = new Uint8Array(width * length);
    for (let byte = 0; byte < width; byte++) {
      for (let k = 0; k < length; k++) bytes[k * width + byte] = shuffled[next++];
    }
    return new (width === 4 ? Float32Array : Float64Array)(bytes.buffer);
  });
}

export const range = (count) => [...Array(count).keys()];
export const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

/** Returns how many of the ascending values are at most `value`. */
export function countUpTo(values, value) {
  let [low, high] = [0, values.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (values[middle] <= value) low = middle + 1;
    else high = middle;
  }
  return low;
}
