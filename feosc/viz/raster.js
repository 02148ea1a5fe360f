// Triangles drawn into a plain canvas with a depth buffer. A page's scenes are small enough to need no WebGL, which
// remote desktops and headless browsers often lack.

class Raster {
  constructor(width, height) {
    this.image = new ImageData(width, height);
    this.depth = new Float32Array(width * height).fill(-Infinity);
  }

  // `seen` holds x and y in pixels and nearness for each vertex. A level beyond the palette marks a hole.
  triangles(seen, triangles, levels, palette, shading) {
    const { width, height, data } = this.image,
      depth = this.depth,
      hole = palette.length / 4;
    for (let t = 0; t < triangles.length; t += 3) {
      const a = triangles[t],
        b = triangles[t + 1],
        c = triangles[t + 2];
      if (levels[a] === hole || levels[b] === hole || levels[c] === hole) continue;
      const x = seen[3 * a],
        y = seen[3 * a + 1],
        z = seen[3 * a + 2];
      const ux = seen[3 * b] - x,
        uy = seen[3 * b + 1] - y,
        uz = seen[3 * b + 2] - z;
      const vx = seen[3 * c] - x,
        vy = seen[3 * c + 1] - y,
        vz = seen[3 * c + 2] - z;
      const area = ux * vy - uy * vx;
      if (!area) continue;
      const nx = uy * vz - uz * vy,
        ny = uz * vx - ux * vz;
      const facing = (Math.sign(area) * (0.2 * nx - 0.6 * ny) + 0.77 * Math.abs(area)) / Math.hypot(nx, ny, area);
      const light = 1 - shading * (1 - Math.max(facing, 0));
      const left = Math.max(0, Math.ceil(x + Math.min(0, ux, vx))),
        right = Math.min(width - 1, x + Math.max(0, ux, vx));
      const top = Math.max(0, Math.ceil(y + Math.min(0, uy, vy))),
        bottom = Math.min(height - 1, y + Math.max(0, uy, vy));
      for (let row = top; row <= bottom; row++) {
        for (let column = left; column <= right; column++) {
          const u = ((column - x) * vy - (row - y) * vx) / area,
            v = ((row - y) * ux - (column - x) * uy) / area;
          const pixel = row * width + column,
            near = z + u * uz + v * vz;
          if (u < -1e-4 || v < -1e-4 || u + v > 1.0001 || near <= depth[pixel]) continue;
          depth[pixel] = near;
          const colour = 4 * Math.round(levels[a] + u * (levels[b] - levels[a]) + v * (levels[c] - levels[a]));
          for (let k = 0; k < 3; k++) data[4 * pixel + k] = light * palette[colour + k];
          data[4 * pixel + 3] = 255;
        }
      }
    }
  }

  // Add to the context's path those stretches of the segments that no triangle hides.
  trace(context, seen) {
    const { width, height } = this.image;
    for (let s = 0; s < seen.length; s += 6) {
      const at = (share) => [0, 1, 2].map((k) => seen[s + k] + share * (seen[s + 3 + k] - seen[s + k]));
      const steps = Math.min(200, Math.ceil(Math.hypot(seen[s + 3] - seen[s], seen[s + 4] - seen[s + 1]) / 6));
      for (let step = 0; step < steps; step++) {
        const [x, y, near] = at((step + 0.5) / steps);
        const within = x >= 0 && y >= 0 && x < width - 1 && y < height - 1;
        if (within && near + 5 < this.depth[Math.round(y) * width + Math.round(x)]) continue;
        context.moveTo(...at(step / steps).slice(0, 2));
        context.lineTo(...at((step + 1) / steps).slice(0, 2));
      }
    }
  }
}

// A lattice has `counts` points along each axis, x fastest, and fills the box of these `sizes` about the origin.
const latticePoint = (counts, sizes, index) => index.map((i, axis) => (i / (counts[axis] - 1) - 0.5) * sizes[axis]);

// The plane of a lattice that lies `share` of the way along an axis.
function slice(counts, sizes, values, hole, axis, share) {
  const strides = [1, counts[0], counts[0] * counts[1]],
    [p, q] = [0, 1, 2].filter((other) => other !== axis);
  const place = share * (counts[axis] - 1),
    layer = Math.min(Math.floor(place), counts[axis] - 2);
  const points = [],
    levels = [],
    triangles = [],
    index = [place, place, place];
  for (let i = 0; i < counts[p]; i++) {
    for (let j = 0; j < counts[q]; j++) {
      const at = i * strides[p] + j * strides[q] + layer * strides[axis],
        here = levels.length,
        up = counts[q];
      const low = values[at],
        high = values[at + strides[axis]];
      [index[p], index[q]] = [i, j];
      points.push(...latticePoint(counts, sizes, index));
      levels.push(low === hole || high === hole ? Math.min(low, high) : low + (place - layer) * (high - low));
      if (i && j) triangles.push(here, here - 1, here - up, here - 1, here - up - 1, here - up);
    }
  }
  return { points, levels, triangles };
}

// The surface on which a lattice's values equal `level`, by marching through six tetrahedra in each cube.
function isosurface(counts, sizes, values, hole, level) {
  const paths = [
    [1, 3],
    [1, 5],
    [2, 3],
    [2, 6],
    [4, 5],
    [4, 6],
  ].map((middle) => [0, ...middle, 7]);
  const corners = [0, 1, 2, 3, 4, 5, 6, 7].map((bits) => [bits & 1, (bits >> 1) & 1, bits >> 2]);
  const offsets = corners.map(([i, j, k]) => i + counts[0] * (j + counts[1] * k)),
    points = [];
  for (let at = 0; at < values.length - offsets[7]; at++) {
    const cube = [at % counts[0], Math.floor(at / counts[0]) % counts[1], Math.floor(at / (counts[0] * counts[1]))];
    const own = offsets.map((offset) => values[at + offset]);
    if (cube[0] === counts[0] - 1 || cube[1] === counts[1] - 1 || own.includes(hole)) continue;
    if (Math.min(...own) > level || Math.max(...own) <= level) continue;
    const crossing = (a, b) => {
      const share = (level - own[a]) / (own[b] - own[a]);
      return latticePoint(
        counts,
        sizes,
        cube.map((i, k) => i + corners[a][k] + share * (corners[b][k] - corners[a][k])),
      );
    };
    for (const path of paths) {
      const above = path.filter((corner) => own[corner] > level),
        below = path.filter((corner) => own[corner] <= level);
      const cuts = above.flatMap((a) => below.map((b) => crossing(a, b)));
      for (let first = 0; first + 3 <= cuts.length; first++) points.push(...cuts.slice(first, first + 3).flat());
    }
  }
  const count = points.length / 3;
  return { points, levels: new Float32Array(count).fill(level), triangles: Array.from({ length: count }, (_, i) => i) };
}
