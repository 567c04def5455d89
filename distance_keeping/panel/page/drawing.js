// The three pictures of the panel. Lengths are in metres, and times in seconds.

const style = getComputedStyle(document.documentElement);
const colour = (name) => style.getPropertyValue(`--${name}`);

const MINUTE = 60;
const GAP = 0.7; // A longer silence breaks the plotted line.

// A cleared context in CSS pixels, with its width and height.
function surface(id) {
  const canvas = document.querySelector(`#${id} canvas`);
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "13px system-ui, sans-serif";
  pen.textBaseline = "middle";
  return [pen, width, height];
}

function line(pen, points, name, width = 1, dashes = []) {
  pen.beginPath();
  points.forEach(([x, y, apart]) => (apart ? pen.moveTo(x, y) : pen.lineTo(x, y)));
  pen.strokeStyle = colour(name);
  pen.lineWidth = width;
  pen.setLineDash(dashes);
  pen.stroke();
}

function label(pen, text, x, y, align = "center", name = "dim") {
  pen.fillStyle = colour(name);
  pen.textAlign = align;
  pen.fillText(text, x, y);
}

function shade(pen, name, opacity, ...box) {
  pen.globalAlpha = opacity;
  pen.fillStyle = colour(name);
  pen.fillRect(...box);
  pen.globalAlpha = 1;
}

export function drawAbove(estimate, setpoint, force) {
  const [pen, width, height] = surface("above");
  const wall = 20;
  shade(pen, "line", 1, 0, 0, width, wall);
  label(pen, "wall", width / 2, wall / 2, "center", "text");
  if (!estimate) return label(pen, "No distance", width / 2, height / 2);

  const scale = (height - wall) / (Math.max(1.5, estimate.distance, setpoint ?? 0) + 0.65);
  const y = (distance) => wall + distance * scale;
  if (setpoint !== null) {
    line(pen, [[0, y(setpoint)], [width, y(setpoint)]], "good", 1.5, [6, 5]);
    label(pen, `${setpoint.toFixed(2)} m`, 2, y(setpoint) - 10, "left", "good");
  }
  const spread = 2 * estimate.sigma;
  shade(pen, "advice", 0.25, 0, y(estimate.distance - spread), width, 2 * spread * scale);

  // From here on the origin is the camera, and up is forward.
  pen.translate(width / 2, y(estimate.distance));
  pen.rotate(-estimate.angle);
  const reach = (estimate.distance / Math.max(Math.cos(estimate.angle), 0.2)) * scale;
  line(pen, [[0, 0], [0, -reach]], "dim", 1, [2, 4]);
  const [half, length] = [0.17 * scale, 0.46 * scale];
  const hull = [[0, 0], [half, half / 2], [half, length], [-half, length], [-half, half / 2], [0, 0]];
  line(pen, hull, "own", 2);
  pen.fillStyle = colour("own");
  pen.fill();
  if (Math.abs(force ?? 0) > 0.5) {
    const way = -Math.sign(force);
    const start = length / 2;
    const tip = start + way * (8 + Math.min(Math.abs(force), 40));
    const head = [[-5, tip - 6 * way, true], [0, tip], [5, tip - 6 * way]];
    line(pen, [[0, start], [0, tip], ...head], "text", 2.5);
  }
}

// Each row of `history` is time, distance, setpoint, and whether the wall was out of sight.
export function drawPlot(history, now) {
  const [pen, width, height] = surface("plot");
  const [left, top, bottom] = [52, 8, height - 20];
  const x = (t) => left + (1 - (now - t) / MINUTE) * (width - left);
  for (let ago = 0; ago <= MINUTE; ago += 15) {
    label(pen, ago ? `${ago} s ago` : "now", x(now - ago), height - 7, ago ? "center" : "right");
  }
  if (!history.length) return;

  const values = history.flatMap(([, distance, setpoint]) => [distance, setpoint ?? distance]);
  const [least, most] = [Math.min(...values) - 0.03, Math.max(...values) + 0.03];
  const step = [0.05, 0.1, 0.2, 0.5, 1, 2, 5].find((each) => most - least < 4 * each) ?? (most - least) / 4;
  const [low, high] = [Math.floor(least / step), Math.ceil(most / step)];
  const y = (distance) => bottom - ((distance / step - low) / (high - low)) * (bottom - top);
  for (let tick = 0; tick <= Math.min(high - low, 8); tick++) {
    const level = (low + tick) * step;
    line(pen, [[left, y(level)], [width, y(level)]], "line");
    label(pen, `${level.toFixed(2)} m`, left - 5, y(level), "right");
  }

  const apart = (index) => !index || history[index][0] - history[index - 1][0] > GAP;
  history.forEach(([t, , , blind], index) => {
    if (!blind || apart(index)) return;
    const from = Math.round(x(history[index - 1][0]));
    shade(pen, "advice", 0.2, from, top, Math.round(x(t)) - from, bottom - top);
  });
  const trace = (column) =>
    history.flatMap((row, index) => (row[column] === null ? [] : [[x(row[0]), y(row[column]), apart(index)]]));
  line(pen, trace(2), "good", 1.5, [6, 5]);
  line(pen, trace(1), "own", 2);
}

export function drawCamera(picture) {
  const [pen, width, height] = surface("camera");
  document.querySelector("#camera").dataset.live = Boolean(picture);
  if (!picture) return label(pen, "No picture", width / 2, height / 2);
  const scale = Math.min(width / picture.width, height / picture.height);
  const [across, down] = [picture.width * scale, picture.height * scale];
  pen.drawImage(picture, (width - across) / 2, (height - down) / 2, across, down);
}
