// The page's controls and scenes. payload.py describes the data. Users' names enter the page only as text nodes.

const byId = (id) => document.getElementById(id);
const make = (tag, properties, ...children) => {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
};
const brief = (value) => String(Number(value.toPrecision(4))).replace("-", "−");
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

// The description, with each reference to the buffer replaced by a typed array.
async function load() {
  const text = byId("data").textContent;
  const packed = Uint8Array.from(atob(JSON.parse(text).buffer), (letter) => letter.charCodeAt(0));
  const buffer = await new Response(
    new Response(packed).body.pipeThrough(new DecompressionStream("deflate")),
  ).arrayBuffer();
  const kinds = { u1: Uint8Array, u4: Uint32Array, f4: Float32Array };
  return JSON.parse(text, (_, value) =>
    value?.kind ? new kinds[value.kind](buffer, value.offset, value.length) : value,
  );
}

class Viewer {
  constructor(data) {
    this.data = data;
    this.settings = data.settings;
    this.sizes = data.bounds.map(([low, high]) => high - low);
    this.middle = data.bounds.map(([low, high]) => (low + high) / 2);
    this.panels = data.panels.map((panel) => {
      const canvas = make("canvas"),
        scale = make("div", { className: "scale" });
      const caption = make("figcaption", { hidden: data.panels.length === 1 }, panel.caption);
      byId("panels").append(make("figure", {}, caption, canvas, scale));
      this.listenTo(canvas);
      return { ...panel, canvas, scale };
    });
    this.addControls();
    this.resetCamera();
    this.setBox(this.settings.box);
    addEventListener("resize", () => this.draw());
  }

  addControls() {
    const { data, settings } = this;
    const bind = (id, value, change, properties = {}) => {
      Object.assign(byId(id), properties).value = value;
      byId(id).oninput = (event) => (change(event.target.value), this.draw());
    };
    byId("field").append(
      ...Object.entries(data.panels[0].fields).map(([name, field]) => new Option(field.label, name)),
    );
    byId("style").append(...data.styles.map((style) => new Option(style)));
    byId("style").parentNode.hidden = data.styles.length === 1;
    bind("field", settings.field, (name) => (settings.field = name));
    bind("style", settings.style, (style) => ((settings.style = style), data.dimension === 2 && this.resetCamera()));
    bind("level", settings.level, (level) => (settings.level = +level));
    bind("time", settings.frame, (frame) => (settings.frame = +frame), { max: data.times.length - 1 });
    data.bounds.forEach(([min, max], axis) =>
      bind(`slice${axis}`, settings.slices[axis], (at) => (settings.slices[axis] = +at), { min, max }),
    );
    byId("player").hidden = byId("box").hidden = !data.energy;
    byId("play").onclick = () => {
      const step = () => ((settings.frame = (settings.frame + 1) % data.times.length), this.draw());
      this.timer = this.timer ? clearInterval(this.timer) : setInterval(step, 110);
      byId("play").textContent = this.timer ? "Pause" : "Play";
    };
    this.boxInputs = (data.energy?.axes ?? []).map((axis) => {
      const ends = data.bounds[axis].map((value) =>
        make("input", { type: "number", step: "any", value: +value.toPrecision(8) }),
      );
      const typed = () => this.setBox(this.boxInputs.map((pair) => pair.map((input) => +input.value)));
      byId("energy").before(make("label", { onchange: typed }, `Box ${"xyz"[axis]} (m)`, ...ends));
      return ends;
    });
  }

  resetCamera() {
    const [turn, tilt] = { flat: [0, 0], warped: [0.15, 0.9] }[this.settings.style] ?? [0.52, 0.45];
    this.camera = { turn, tilt, zoom: 1, shift: [0, 0] };
  }

  // Returns the function from coordinates about the middle to pixels and nearness, three numbers a point.
  projection(canvas) {
    const { turn, tilt, zoom, shift } = this.camera,
      { stretch } = this.data,
      ratio = devicePixelRatio;
    const [st, ct, sl, cl] = [Math.sin(turn), Math.cos(turn), Math.sin(tilt), Math.cos(tilt)];
    let rows = [
      [ct, st, 0],
      [-st * sl, ct * sl, cl],
      [st * cl, -ct * cl, sl],
    ];
    // A warped section lies down, with its values upwards.
    if (this.settings.style === "warped") rows = rows.map(([x, y, z]) => [x, -z, y]);
    const sides = this.sizes.map((size, axis) => size * stretch[axis]),
      reach = Math.hypot(...sides);
    const [wide, tall] = this.settings.style === "flat" ? [sides[0], sides[2]] : [reach, 0.72 * reach];
    const scale = zoom * Math.min((canvas.width - 110 * ratio) / wide, (canvas.height - 66 * ratio) / tall);
    const matrix = rows.map((row, k) => row.map((entry, axis) => entry * stretch[axis] * scale * (k === 1 ? -1 : 1)));
    const origin = [canvas.width / 2 + 32 * ratio + shift[0], canvas.height / 2 - 18 * ratio + shift[1], 0];
    return (points) => {
      const seen = new Float32Array(points.length);
      for (let i = 0; i < points.length; i += 3) {
        for (let k = 0; k < 3; k++) {
          seen[i + k] =
            origin[k] + matrix[k][0] * points[i] + matrix[k][1] * points[i + 1] + matrix[k][2] * points[i + 2];
        }
      }
      return seen;
    };
  }

  listenTo(canvas) {
    const pixel = (event) => [event.offsetX * devicePixelRatio, event.offsetY * devicePixelRatio];
    const inSection = (place) => {
      const seen = this.projection(canvas)([0, 0, 0, this.sizes[0], 0, this.sizes[2]]);
      return [0, 2].map(
        (axis, k) => this.middle[axis] + ((place[k] - seen[k]) / (seen[3 + k] - seen[k])) * this.sizes[axis],
      );
    };
    let start = null,
      last = null;
    canvas.onpointerdown = (event) => (start = last = pixel(event));
    addEventListener("pointerup", () => (start = null));
    canvas.onpointermove = (event) => {
      if (!start) return;
      const now = pixel(event),
        [dx, dy] = [now[0] - last[0], now[1] - last[1]],
        camera = this.camera;
      last = now;
      if (this.settings.style === "flat" && !event.shiftKey && this.data.energy) {
        const [from, to] = [inSection(start), inSection(now)];
        return this.setBox(this.data.energy.axes.map((_, k) => [from[k], to[k]]));
      }
      if (this.settings.style === "flat" || event.shiftKey) camera.shift = [camera.shift[0] + dx, camera.shift[1] + dy];
      else Object.assign(camera, { turn: camera.turn - dx / 200, tilt: clamp(camera.tilt + dy / 200, -1.55, 1.55) });
      this.draw();
    };
    canvas.ondblclick = () => (this.resetCamera(), this.setBox(null));
    canvas.addEventListener(
      "wheel",
      (event) => {
        if (!event.ctrlKey) return;
        event.preventDefault();
        const factor = Math.exp(-clamp(event.deltaY, -60, 60) / 300);
        Object.assign(this.camera, {
          zoom: this.camera.zoom * factor,
          shift: this.camera.shift.map((part) => part * factor),
        });
        this.draw();
      },
      { passive: false },
    );
  }

  // The page knows the energy in the bins of a lattice, so a box snaps to their edges.
  setBox(box) {
    const { energy, bounds } = this.data;
    this.bins =
      box &&
      energy.axes.map((axis, k) => {
        const count = energy.counts[k],
          edge = (value) => Math.round(((value - bounds[axis][0]) / this.sizes[axis]) * count);
        const low = clamp(edge(Math.min(...box[k])), 0, count - 1);
        return [low, clamp(edge(Math.max(...box[k])), low + 1, count)];
      });
    this.box = box && bounds.map((ends) => [...ends]);
    this.bins?.forEach((edges, k) => {
      const axis = energy.axes[k];
      this.box[axis] = edges.map((edge) => bounds[axis][0] + (edge / energy.counts[k]) * this.sizes[axis]);
      this.boxInputs[k].forEach((input, end) => (input.value = Number(this.box[axis][end].toPrecision(8))));
    });
    this.draw();
  }

  boxEnergy() {
    const { counts, sums, unit } = this.data.energy,
      all = counts.reduce((a, b) => a * b);
    const [kinetic, potential] = [0, 1].map((part) => {
      let sum = 0;
      for (let bin = 0; bin < all; bin++) {
        let rest = bin,
          inside = true;
        for (let k = counts.length - 1; k >= 0; rest = Math.floor(rest / counts[k--])) {
          inside &&= rest % counts[k] >= this.bins[k][0] && rest % counts[k] < this.bins[k][1];
        }
        if (inside) sum += sums[(2 * this.settings.frame + part) * all + bin];
      }
      return sum.toPrecision(4);
    });
    return `kinetic ${kinetic}, potential ${potential} ${unit}`;
  }

  draw() {
    const { settings, data } = this,
      time = data.times[settings.frame];
    byId("time").value = settings.frame;
    byId("clock").value = `t = ${brief(time)} s`;
    byId("energy").value = this.box ? this.boxEnergy() : "";
    byId("level").parentNode.hidden = settings.style !== "isosurface";
    for (const axis of [0, 1, 2]) byId(`slice${axis}`).parentNode.hidden = settings.style !== "slices";
    const drag = settings.style !== "flat" ? "turn" : data.energy ? "energy in a box" : "move";
    byId("hint").textContent = `drag: ${drag} · shift-drag: move · ctrl-wheel: zoom · double click: reset`;
    for (const cursor of document.querySelectorAll(".cursor")) {
      cursor.style.left = `${100 * (+cursor.dataset.left + time * cursor.dataset.pace)}%`;
    }
    for (const panel of this.panels) this.drawPanel(panel, panel.fields[settings.field]);
  }

  // The surfaces of a field in the present style, each with its shading.
  surfaces(panel, field, levels) {
    const { settings, data, sizes } = this,
      hole = data.levels + 1,
      within = levels.subarray(panel.points.length / 3);
    if (settings.style === "slices") {
      const share = (axis) => clamp((settings.slices[axis] - data.bounds[axis][0]) / sizes[axis], 0, 1);
      return [0, 1, 2].map((axis) => [slice(data.lattice, sizes, within, hole, axis, share(axis)), 0.15]);
    }
    if (settings.style === "isosurface") {
      const shares = field.signed ? [(1 - settings.level) / 2, (1 + settings.level) / 2] : [settings.level];
      return shares.map((share) => [isosurface(data.lattice, sizes, within, hole, share * data.levels), 0.6]);
    }
    let points = panel.points;
    if (settings.style === "warped") {
      const height = (level) => (field.signed ? (2 * level) / data.levels - 1 : level / data.levels);
      points = points.map((value, i) => (i % 3 === 1 ? -0.08 * sizes[0] * height(levels[(i - 1) / 3]) : value));
    }
    return [[{ points, triangles: panel.triangles, levels }, settings.style === "flat" ? 0 : 0.4]];
  }

  drawPanel(panel, field) {
    const { canvas } = panel,
      { settings, data } = this,
      ratio = devicePixelRatio,
      width = canvas.clientWidth;
    const aspect = settings.style === "flat" ? this.sizes[0] / (this.sizes[2] * data.stretch[2]) : 1.3;
    canvas.width = Math.max(width, 200) * ratio;
    canvas.height = clamp((width - 110) / aspect + 66, 200, 540) * ratio;
    // Pixels are written from memory, so the canvas is best kept there.
    const context = canvas.getContext("2d", { willReadFrequently: true });
    const project = this.projection(canvas),
      raster = new Raster(canvas.width, canvas.height);
    const count = field.values.length / field.frames,
      first = field.frames > 1 ? settings.frame * count : 0;
    const levels = field.values.subarray(first, first + count);
    const colour = (level) =>
      level > data.levels ? "#333" : `rgb(${field.palette.subarray(4 * level, 4 * level + 3).join()})`;
    for (const [surface, shading] of field.network ? [] : this.surfaces(panel, field, levels)) {
      raster.triangles(project(surface.points), surface.triangles, surface.levels, field.palette, shading);
    }
    context.putImageData(raster.image, 0, 0);
    const stroke = (points, strokeStyle, lineWidth) => {
      Object.assign(context, { strokeStyle, lineWidth: lineWidth * ratio, lineCap: "round" }).beginPath();
      raster.trace(context, project(points));
      context.stroke();
    };
    const mark = (points, sign, size, fill) => {
      const seen = project(points);
      Object.assign(context, { font: `${size * ratio}px sans-serif`, textAlign: "center", textBaseline: "middle" });
      for (let i = 0; i < seen.length; i += 3)
        Object.assign(context, { fillStyle: fill(i / 3) }).fillText(sign, seen[i], seen[i + 1]);
    };
    for (const lines of panel.lines) stroke(lines.points, lines.colour, field.network ? 0.5 : Math.min(lines.width, 3));
    if (field.network) {
      const { segments, owners, dots } = data.network;
      owners.forEach((owner, i) => stroke(segments.subarray(6 * i, 6 * i + 6), colour(levels[owner]), 1.6));
      mark(dots, "●", clamp(250 / Math.sqrt(dots.length), 4, 15), (i) => colour(levels[i]));
    }
    if (this.box) stroke(this.edgesOf(this.box).flat(2), data.energy.colour, 2);
    if (data.dimension === 1 && data.energy) {
      const now = data.times[settings.frame] - this.middle[2];
      stroke([-this.sizes[0] / 2, 0, now, this.sizes[0] / 2, 0, now], "#c00000", 1);
    }
    mark(panel.receivers, "▼", 18, () => "#2ca02c");
    mark(panel.sources, "★", 24, () => "#000");
    mark(panel.sources, "★", 17, () => "#ffd400");
    this.drawAxes(context, project, (point, words) => mark(point, words, 12, () => "#444"));
    this.drawScale(panel.scale, field, colour);
  }

  // The twelve edges of a box, four along each axis in turn, as pairs of points about the middle.
  edgesOf(box) {
    const corner = (bits) => box.map((ends, axis) => ends[(bits >> axis) & 1] - this.middle[axis]);
    return [1, 2, 4].flatMap((step) =>
      [0, 1, 2, 3, 4, 5, 6, 7].filter((bits) => !(bits & step)).map((bits) => [corner(bits), corner(bits + step)]),
    );
  }

  // Ticks along the lowest edge of each level axis, and along the leftmost upright one.
  drawAxes(context, project, write) {
    const { bounds, axes } = this.data,
      edges = this.edgesOf(bounds),
      centre = project([0, 0, 0]),
      ratio = devicePixelRatio;
    for (const { axis, title, unit } of axes) {
      const rank = (edge) => {
        const seen = project(edge.flat());
        return axis === 2 ? seen[0] + seen[3] : -seen[1] - seen[4];
      };
      const edge = edges
        .slice(4 * axis, 4 * axis + 4)
        .reduce((best, other) => (rank(other) < rank(best) ? other : best));
      const [x0, y0, , x1, y1] = project(edge.flat()),
        length = Math.hypot(x1 - x0, y1 - y0);
      if (length < 40) continue;
      const side = (Math.sign((y0 - y1) * (x0 - centre[0]) + (x1 - x0) * (y0 - centre[1])) * ratio) / length;
      const label = (value, words, distance) => {
        context.setTransform(1, 0, 0, 1, 1.6 * distance * side * (y0 - y1), distance * side * (x1 - x0));
        write(
          edge[0].map((part, k) => (k === axis ? value - this.middle[k] : part)),
          words,
        );
        context.resetTransform();
      };
      const rough = (80 * ratio * this.sizes[axis]) / length,
        power = 10 ** Math.floor(Math.log10(rough));
      const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough),
        [low, high] = bounds[axis];
      for (let i = Math.ceil(low / step - 1e-6); i <= high / step + 1e-6; i++) {
        label(i * step, String(Number(((i * step) / unit).toPrecision(8))).replace("-", "−"), 14);
      }
      label(this.middle[axis], title, 36);
    }
  }

  drawScale(scale, field, colour) {
    const { levels } = this.data,
      bar = make("div");
    if (field.named) {
      const swatch = (i) =>
        make("b", { style: `color:${colour(Math.round(((i + 0.5) / field.ticks.length) * levels))}` }, "■ ");
      return scale.replaceChildren(...field.ticks.map((name, i) => make("span", {}, swatch(i), name, " ")));
    }
    bar.style.background = `linear-gradient(to right, ${Array.from({ length: levels + 1 }, (_, level) => colour(level))})`;
    scale.replaceChildren(bar, make("div", {}, ...field.ticks.map((tick) => make("span", {}, tick))), field.title);
  }
}

const ready = load().then((data) => new Viewer(data));
