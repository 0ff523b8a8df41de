// A recording's frames, from the blocks that page.py makes.

function decoded(text) {
  const letters = atob(text), bytes = new Uint8Array(letters.length);
  for (let n = 0; n < bytes.length; n++) bytes[n] = letters.charCodeAt(n);
  return bytes;
}

function rowsOf(packed, count) {
  const numbers = new Int16Array(decoded(packed.data).buffer), width = numbers.length / count;
  return Array.from({ length: count }, (_, row) => numbers.subarray(row * width, (row + 1) * width));
}

class Film {
  constructor(cells) {
    this.cells = cells;
    this.basis = [];
    this.means = []; // of each image in the basis
    this.frames = [];
  }

  add(block) {
    const added = atob(block.basis.data).length / 2 / this.cells;
    for (const row of rowsOf(block.basis, added)) {
      const image = Float32Array.from(row, (value) => value * block.basis.scale);
      this.basis.push(image);
      this.means.push(image.reduce((sum, value) => sum + value, 0) / this.cells);
    }
    const { scale } = block.weights;
    rowsOf(block.weights, block.numbers.length).forEach((weights, n) => {
      const frame = { weights, scale, number: block.numbers[n], seconds: block.seconds?.[n], peak: block.peaks[n] };
      frame.warnings = block.texts[block.warnings[n]] ?? [];
      frame.mean = Film.along(frame, this.means);
      this.frames.push(frame);
    });
  }

  // The largest change that lasts: neither a glitch of one frame nor frames with a warning may pale all else.
  largest() {
    const sound = this.frames.filter((frame) => !frame.warnings.length);
    const peaks = (sound.length ? sound : this.frames).map((frame) => frame.peak);
    if (peaks.length < 5) return Math.max(0, ...peaks);
    return peaks.reduce((most, peak, n) => Math.max(most, Math.min(peak, peaks[n - 1] ?? 0)), 0);
  }

  // The frames that come after a lost one or an outage.
  afterGaps() {
    const { frames } = this, steps = (key) => frames.map((frame, n) => frame[key] - frames[Math.max(n - 1, 0)][key]);
    const median = (values) => Float64Array.from(values).sort()[values.length >> 1];
    const numbers = steps("number"), seconds = steps("seconds");
    const mostNumbers = median(numbers), mostSeconds = Math.max(2, 5 * median(seconds));
    return new Set(frames.filter((_, n) => numbers[n] > mostNumbers || seconds[n] > mostSeconds));
  }

  static along(frame, factors) {
    let sum = 0;
    for (let k = 0; k < frame.weights.length; k++) sum += frame.weights[k] * factors[k];
    return sum * frame.scale;
  }

  image(frame) {
    const values = new Float32Array(this.cells);
    frame.weights.forEach((weight, k) => {
      const image = this.basis[k], factor = weight * frame.scale;
      for (let cell = 0; cell < values.length; cell++) values[cell] += factor * image[cell];
    });
    return values;
  }

  // From a frame to the value of one cell in it.
  reader(cell) {
    const factors = this.basis.map((image) => image[cell]);
    return (frame) => Film.along(frame, factors);
  }
}
