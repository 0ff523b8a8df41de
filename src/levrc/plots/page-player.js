// The player of one recording, and the page's start.

const MARGIN = 0.3; // around the outline, whose longer side is 2
const AXIS = 52; // pixels left of a chart
const UNKNOWN_RATE = 10; // frames a second
const NEAR_SECONDS = 20;
const LIVE_FRAMES = 6000; // that the page keeps
const GREY = "#444", ORANGE = "#c55a00";

function prepared(canvas, height = canvas.clientHeight) {
  const width = canvas.clientWidth, context = canvas.getContext("2d");
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  context.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(context, { font: "12px system-ui, sans-serif", textAlign: "center", textBaseline: "middle" });
  return [context, width, height];
}

function withText(tag, text) {
  return Object.assign(document.createElement(tag), { textContent: text });
}

class Player {
  constructor(head, isLive) {
    const section = document.getElementById("player").content.firstElementChild.cloneNode(true);
    document.querySelector("main").append(section);
    Object.assign(this, { head, isLive, section, index: 0, cell: null, playing: false, largest: 0 });
    this.pixels = []; // of each cell
    decoded(head.cells).forEach((inside, pixel) => inside && this.pixels.push(pixel));
    this.film = new Film(this.pixels.length);
    this.raster = new OffscreenCanvas(head.size, head.size);
    this.writeTexts();
    this.listen();
    this.play(isLive);
  }

  // The page's own file name stands in for the recording's, which may be a patient's and so is not in the page.
  get title() {
    const name = location.pathname.split("/").at(-1).replace(/\.html$/, "");
    return this.head.title || new URLSearchParams(`n=${name.replace(/[&+]/g, encodeURIComponent)}`).get("n");
  }

  // Recordings side by side share one scale.
  get limit() {
    const [least, most] = this.head.limits;
    return Math.min(Math.max(least, ...players.map((player) => player.largest)), most);
  }

  remove() {
    this.observer.disconnect();
    this.section.remove();
  }

  part(name) {
    return this.section.querySelector(`.${name}`);
  }

  writeTexts() {
    const { view, colours, facts = [], warnings = [], notes = [] } = this.head;
    this.section.querySelector("h1").textContent = this.title;
    this.part("view").textContent = view;
    this.part("warnings").append(...warnings.map((text) => withText("li", `Warning: ${text}`)));
    this.part("notes").append(...notes.map((text) => withText("li", `Note: ${text}`)));
    for (const [name, value] of facts) this.part("facts").insertRow().append(withText("th", name), withText("td", value));
    const bar = new ImageData(Uint8ClampedArray.from(colours.flatMap((colour) => [...colour, 255])), colours.length);
    this.part("bar").getContext("2d").putImageData(bar, 0, 0);
  }

  listen() {
    const goTo = (index) => {
      this.play(false);
      this.show(index);
    };
    const whole = this.part("whole");
    this.part("play").onclick = () => this.play(!this.playing);
    this.part("scrub").oninput = (event) => goTo(Number(event.target.value));
    this.part("picture").onclick = (event) => this.choose(event.offsetX, event.offsetY);
    whole.onpointerdown = whole.onpointermove = (event) => {
      if (!event.buttons) return;
      const { frames } = this.film, share = (event.offsetX - AXIS) / (whole.clientWidth - AXIS - 4);
      const number = frames[0].number + share * (frames.at(-1).number - frames[0].number);
      goTo(frames.findLastIndex((frame) => frame.number <= number + 0.5));
    };
    this.observer = new ResizeObserver(() => this.show(this.index));
    this.observer.observe(this.part("right"));
  }

  add(block) {
    const { film } = this;
    film.add(block);
    const dropped = this.isLive ? Math.max(film.frames.length - LIVE_FRAMES, 0) : 0;
    film.frames.splice(0, dropped);
    this.index = this.isLive && this.playing ? film.frames.length - 1 : this.index - dropped;
  }

  survey() {
    Object.assign(this, { largest: this.film.largest(), afterGaps: this.film.afterGaps() });
  }

  play(playing) {
    this.playing = playing;
    this.part("play").textContent = playing ? "Pause" : "Play";
    cancelAnimationFrame(this.animation);
    if (!playing || this.isLive) return;
    const { frames } = this.film, first = this.index, started = performance.now();
    const step = (frames.at(-1).number - frames[0].number) / (frames.length - 1) || 1;
    const perSecond = this.head.rate / step || frames.length / (frames.at(-1).seconds - frames[0].seconds) || UNKNOWN_RATE;
    const advance = () => {
      const index = (first + Math.floor(((performance.now() - started) / 1000) * perSecond)) % frames.length;
      if (index !== this.index) this.show(index);
      this.animation = requestAnimationFrame(advance);
    };
    advance();
  }

  choose(x, y) {
    const { size, half } = this.head, scale = this.part("picture").clientWidth / 2 / (half[0] + MARGIN);
    const column = Math.floor(((x / scale - MARGIN) / 2 / half[0]) * size);
    const row = Math.floor(((y / scale - MARGIN) / 2 / half[1]) * size);
    const cell = column >= 0 && column < size ? this.pixels.indexOf(row * size + column) : -1;
    this.cell = cell < 0 ? null : cell;
    this.show(this.index);
  }

  words(value) {
    const shown = Number((this.head.logarithm ? Math.exp(value) : value).toPrecision(3));
    return String(shown).length > 7 ? shown.toExponential(1) : String(shown);
  }

  when({ number, seconds }) {
    return seconds === undefined ? `frame ${number}` : `${seconds.toFixed(1)} s`;
  }

  show(index) {
    const { frames } = this.film;
    if (!frames.length) return;
    this.index = Math.min(Math.max(index, 0), frames.length - 1);
    const frame = frames[this.index], values = this.film.image(frame), { size, rate, quantity } = this.head;
    Object.assign(this.part("scrub"), { max: frames.length - 1, value: this.index });
    const position = new Set([`frame ${frame.number}`, this.when(frame), this.afterGaps.has(frame) && "after a gap"]);
    this.part("position").textContent = [...position].filter(Boolean).join(", ");
    this.part("own-warnings").replaceChildren(...frame.warnings.map((text) => withText("li", `This frame: ${text}`)));
    const ticks = [this.words(-this.limit), quantity, this.words(this.limit)];
    [...this.part("ticks").children].forEach((tick, n) => (tick.textContent = ticks[n]));
    this.drawPicture(values);

    const curves = [[GREY, (each) => each.mean]], reach = Math.ceil((rate || UNKNOWN_RATE) * NEAR_SECONDS);
    this.drawChart(this.part("whole"), frames, curves, frame);
    this.part("pixel").textContent = "Click on the image for a pixel's curve.";
    if (this.cell !== null) {
      const pixel = this.pixels[this.cell], place = `row ${Math.floor(pixel / size)}, column ${pixel % size}`;
      this.part("pixel").textContent = `The pixel in ${place}: ${this.words(values[this.cell])}`;
      curves.push([ORANGE, this.film.reader(this.cell)]);
    }
    const first = Math.max(Math.min(this.index - (reach >> 1), frames.length - reach), 0);
    this.drawChart(this.part("near"), frames.slice(first, first + reach), curves, frame);
  }

  drawPicture(values) {
    const { size, half, colours, rim, electrodes, sides } = this.head, canvas = this.part("picture");
    const scale = canvas.clientWidth / 2 / (half[0] + MARGIN);
    const [context, width, height] = prepared(canvas, 2 * scale * (half[1] + MARGIN));
    const at = (x, y) => [width / 2 + scale * x, height / 2 - scale * y];
    const { limit } = this, image = new ImageData(size, size).data, middle = (colours.length - 1) / 2;
    values.forEach((value, cell) => {
      const colour = colours[Math.round(middle * (1 + Math.min(Math.max(value / limit, -1), 1)))];
      image.set(colour, 4 * this.pixels[cell]);
      image[4 * this.pixels[cell] + 3] = 255;
    });
    this.raster.getContext("2d").putImageData(new ImageData(image, size), 0, 0);
    context.imageSmoothingEnabled = false;
    context.drawImage(this.raster, ...at(-half[0], half[1]), 2 * scale * half[0], 2 * scale * half[1]);

    Object.assign(context, { strokeStyle: "#888", fillStyle: GREY });
    context.beginPath();
    for (const point of rim) context.lineTo(...at(...point));
    context.stroke();
    electrodes.forEach(([x, y], n) => {
      const out = 1 + 0.08 / Math.hypot(x, y), [left, top] = at(x, y);
      context.fillRect(left - 2, top - 2, 4, 4);
      if (electrodes.length <= 32 || n % 4 === 0) context.fillText(n + 1, ...at(out * x, out * y));
    });
    context.font = "bold 13px system-ui, sans-serif";
    for (const [name, degrees] of Object.entries(sides)) {
      const angle = (degrees * Math.PI) / 180;
      context.save();
      context.translate(...at((half[0] + 0.23) * Math.cos(angle), (half[1] + 0.23) * Math.sin(angle)));
      if (name.length > 2 && Math.abs(Math.cos(angle)) > 0.9) context.rotate(-Math.PI / 2);
      context.fillText(name, 0, 0);
      context.restore();
    }
    if (this.cell === null) return;
    const pixel = this.pixels[this.cell], [across, down] = half.map((each) => (2 * each) / size);
    const corner = at(across * (pixel % size) - half[0], half[1] - down * Math.floor(pixel / size));
    Object.assign(context, { strokeStyle: ORANGE, lineWidth: 2 });
    context.strokeRect(...corner, scale * across, scale * down);
  }

  drawChart(canvas, frames, curves, current) {
    const [context, width, height] = prepared(canvas), series = curves.map(([, read]) => Float32Array.from(frames, read));
    const low = Math.min(...series.map((values) => values.reduce((a, b) => Math.min(a, b))));
    const high = Math.max(...series.map((values) => values.reduce((a, b) => Math.max(a, b))));
    const first = frames[0].number, last = frames.at(-1).number, floor = height - 20;
    const x = (frame) => AXIS + ((width - AXIS - 4) * (frame.number - first)) / (last - first || 1);
    const y = (value) => floor - ((floor - 8) * (value - low)) / (high - low || 1);

    context.fillStyle = "#ccc";
    for (const frame of frames) if (this.afterGaps.has(frame)) context.fillRect(x(frame) - 3, 0, 3, floor);
    context.fillStyle = "#e0828a";
    for (const frame of frames) if (frame.warnings.length) context.fillRect(x(frame) - 1, floor - 4, 2, 8);
    series.forEach((values, n) => {
      // Each column of pixels needs only its highest and its lowest value.
      context.beginPath();
      let column = -1, least, most;
      values.forEach((value, index) => {
        const here = Math.round(x(frames[index]));
        [least, most] = here === column ? [Math.min(least, value), Math.max(most, value)] : [value, value];
        column = here;
        if (index + 1 < frames.length && Math.round(x(frames[index + 1])) === column) return;
        context.lineTo(column, y(least));
        context.lineTo(column, y(most));
      });
      context.strokeStyle = curves[n][0];
      context.stroke();
    });
    context.fillStyle = "#2166ac";
    context.fillRect(x(current) - 1, 0, 2, floor);
    Object.assign(context, { fillStyle: GREY, textAlign: "right" });
    for (const value of [low, high]) context.fillText(this.words(value), AXIS - 6, y(value), AXIS - 6);
    context.fillText(this.when(frames.at(-1)), width - 4, height - 7);
    context.textAlign = "left";
    context.fillText(this.when(frames[0]), AXIS, height - 7);
  }
}

const players = [];

function showStored(elements) {
  for (const element of elements) {
    const { head, block } = JSON.parse(element.textContent);
    if (head) players.push(new Player(head, false));
    if (block) players.at(-1).add(block);
    element.remove();
  }
  document.title = players.map((player) => player.title).join(", ");
  for (const player of players) player.survey();
  for (const player of players) player.show(0);
}

// The server sends nothing until it is asked, so a slow page gets many frames at once.
function showLive() {
  const socket = new WebSocket(`ws://${location.host}/frames`), status = document.getElementById("status");
  const stopped = document.getElementById("stopped");
  document.getElementById("live").hidden = false;
  document.getElementById("reference").onclick = () => socket.send("reference");
  socket.onopen = () => socket.send("next");
  socket.onmessage = (event) => {
    const message = JSON.parse(event.data);
    status.textContent = message.status;
    stopped.hidden = true;
    if (message.head) {
      players.pop()?.remove();
      players.push(new Player(message.head, true));
    }
    if (message.block) {
      players[0].add(message.block);
      players[0].survey();
      players[0].show(players[0].index);
    }
    setTimeout(() => socket.readyState === WebSocket.OPEN && socket.send("next"), 15);
  };
  socket.onclose = () => {
    stopped.hidden = false;
    setTimeout(showLive, 2000);
  };
}

const stored = document.querySelectorAll('script[type="application/json"]');
if (stored.length) showStored(stored);
else showLive();
