const WARM = ["#fde3c4", "#fbb877", "#f08437", "#cf4f12", "#8a2d08"];
const COOL = ["#dcebf5", "#a9cde6", "#64a3d1", "#2d74b0", "#123f70"];
const [ZERO, UNKNOWN] = ["#f3f5f2", "#c9ced4"];

/** Each zone's rings, as x, y, x, y..., and its box. `outlines` in outlines.py wrote them. */
function decodeShapes({ rings, corners, steps }) {
  const points = Int32Array.from(steps);
  for (let i = 2; i < points.length; i++) points[i] += points[i - 2];
  let ring = 0, at = 0;
  return rings.map((count) => {
    const shape = { rings: [], left: Infinity, top: Infinity, right: 0, bottom: 0 };
    const first = at;
    while (count--) shape.rings.push(points.subarray(at, (at += 2 * corners[ring++])));
    for (let i = first; i < at; i += 2) {
      shape.left = Math.min(shape.left, points[i]);
      shape.right = Math.max(shape.right, points[i]);
      shape.top = Math.min(shape.top, points[i + 1]);
      shape.bottom = Math.max(shape.bottom, points[i + 1]);
    }
    return shape;
  });
}

function contains(shape, x, y) {
  if (x < shape.left || x > shape.right || y < shape.top || y > shape.bottom) return false;
  let isInside = false;
  for (const ring of shape.rings) {
    for (let i = 0, j = ring.length - 2; i < ring.length; j = i, i += 2) {
      const [x1, y1, x2, y2] = [ring[i], ring[i + 1], ring[j], ring[j + 1]];
      if (y1 > y !== y2 > y && x < x1 + ((y - y1) / (y2 - y1)) * (x2 - x1)) isInside = !isInside;
    }
  }
  return isInside;
}

/** Up to five classes of about equally many values, each with its least and greatest. */
function quantileClasses(values, colours) {
  const sorted = Float64Array.from(values).sort(), classes = [];
  for (let from = 0; from < sorted.length; ) {
    let to = from + Math.ceil((sorted.length - from) / (colours.length - classes.length));
    while (sorted[to] === sorted[to - 1]) to++;
    classes.push({ low: sorted[from], high: sorted[to - 1] });
    from = to;
  }
  const step = (colours.length - 1) / (classes.length - 1);
  return classes.map((one, i) => ({ ...one, colour: colours[i ? Math.round(i * step) : classes.length > 1 ? 0 : 2] }));
}

function classesOf(values, format, isError) {
  const above = isError || format === "signed" ? WARM : COOL;
  return [
    ...quantileClasses(values.filter((v) => v < 0), [...(above === WARM ? COOL : WARM)].reverse()),
    ...(values.includes(0) ? [{ low: 0, high: 0, colour: ZERO }] : []),
    ...quantileClasses(values.filter((v) => v > 0), above),
  ];
}

async function zoneMap(part) {
  const [menu, canvas, legend, tip, note] =
    ["select", "canvas", ".legend", ".tip", "output"].map((s) => part.querySelector(s));
  const outlines = await unpack(part.querySelector("#outlines"));
  const shapes = decodeShapes(outlines), [width, height] = outlines.size;
  const pen = canvas.getContext("2d");
  let view = { x: width / 2, y: height / 2, zoom: 1 };
  let values, format, colours, drawn, timer, drag;

  const scale = () => 0.96 * view.zoom * Math.min(canvas.width / width, canvas.height / height);

  function pointAt(event) {
    const ratio = canvas.width / canvas.clientWidth;
    return [
      view.x + (event.offsetX * ratio - canvas.width / 2) / scale(),
      view.y + (event.offsetY * ratio - canvas.height / 2) / scale(),
    ];
  }

  function zoneAt(event) {
    const [x, y] = pointAt(event);
    return shapes.findIndex((shape) => contains(shape, x, y));
  }

  function draw() {
    // Never below 1,600 dots across, so that it prints sharply.
    canvas.width = Math.max(1600, Math.round(canvas.clientWidth * devicePixelRatio));
    canvas.height = Math.round(canvas.width * 0.6);
    const k = scale(), dx = canvas.width / 2 - k * view.x, dy = canvas.height / 2 - k * view.y;
    pen.strokeStyle = "#3d4b5a55";
    shapes.forEach(({ rings, left, top, right, bottom }, i) => {
      const [x, y, w, h] = [k * left + dx, k * top + dy, k * (right - left), k * (bottom - top)];
      if (x > canvas.width || y > canvas.height || x + w < 0 || y + h < 0) return;
      pen.fillStyle = colours[i];
      if (w < 3 && h < 3) return pen.fillRect(x, y, Math.max(w, 1), Math.max(h, 1));
      pen.beginPath();
      for (const ring of rings) {
        pen.moveTo(k * ring[0] + dx, k * ring[1] + dy);
        for (let j = 2; j < ring.length; j += 2) pen.lineTo(k * ring[j] + dx, k * ring[j + 1] + dy);
        pen.closePath();
      }
      pen.fill("evenodd");
      if (w + h > 40 || shapes.length < 3000) pen.stroke();
    });
    drawn = { ...view };
    canvas.style.transform = "";
  }

  /** The last picture is slid and stretched at once, and drawn anew when the hand rests. */
  function move(x, y, zoom) {
    const within = (value, least, most) => Math.min(Math.max(value, least), most);
    view = { x: within(x, 0, width), y: within(y, 0, height), zoom: within(zoom, 1, 500) };
    const k = (scale() * canvas.clientWidth) / canvas.width;
    const shift = `${k * (drawn.x - view.x)}px, ${k * (drawn.y - view.y)}px`;
    canvas.style.transform = `translate(${shift}) scale(${view.zoom / drawn.zoom})`;
    tip.hidden = true;
    clearTimeout(timer);
    timer = setTimeout(draw, 120);
  }

  function zoomAt(event, factor) {
    event.preventDefault();
    const [x, y] = pointAt(event);
    const zoom = Math.min(Math.max(view.zoom * factor, 1), 500), kept = view.zoom / zoom;
    move(x + (view.x - x) * kept, y + (view.y - y) * kept, zoom);
  }

  async function choose() {
    const [option] = menu.selectedOptions;
    const whole = await unpack(document.getElementById(option.value));
    if (!option.selected) return;
    format = option.dataset.format;
    values = whole.map((value) => (value === null ? null : value / 10 ** option.dataset.decimals));
    const classes = classesOf(values, format, option.parentNode.label === "Error");
    colours = values.map((v) => (v === null ? UNKNOWN : classes.find((c) => v <= c.high).colour));
    if (values.includes(null)) classes.push({ low: null, high: null, colour: UNKNOWN });
    legend.replaceChildren(element("b", {}, option.text), ...classes.map(({ low, high, colour }) => {
      const ends = new Set([shown(low, format), shown(high, format)]);
      const label = low === null ? "no value" : [...ends].join(" to ");
      return element("div", {}, element("i", { style: `background: ${colour}` }), label);
    }));
    note.textContent = `${option.dataset.about} The classes are quantiles.`;
    draw();
  }

  const frame = canvas.parentNode;
  // The frame takes the events, as the canvas moves under the pointer.
  frame.onpointerdown = (event) => {
    frame.setPointerCapture(event.pointerId);
    drag = { x: event.clientX, y: event.clientY, from: view, hasMoved: false };
  };
  frame.onpointercancel = frame.onpointerleave = () => { drag = null; tip.hidden = true; };
  frame.onpointermove = (event) => {
    if (drag) {
      const [dx, dy] = [event.clientX - drag.x, event.clientY - drag.y];
      const k = (scale() * canvas.clientWidth) / canvas.width;
      drag.hasMoved ||= Math.hypot(dx, dy) > 4;
      if (drag.hasMoved) move(drag.from.x - dx / k, drag.from.y - dy / k, view.zoom);
      return;
    }
    const zone = zoneAt(event);
    tip.hidden = zone < 0;
    if (tip.hidden) return;
    tip.replaceChildren(element("b", {}, outlines.ids[zone]), shown(values[zone], format));
    tip.style.left = `${Math.min(event.offsetX + 14, frame.clientWidth - tip.offsetWidth)}px`;
    tip.style.top = `${Math.max(event.offsetY - tip.offsetHeight - 8, 0)}px`;
  };
  frame.onpointerup = async (event) => {
    const zone = drag && !drag.hasMoved && event.button === 0 ? zoneAt(event) : -1;
    drag = null;
    if (zone < 0) return;
    // A page that holds the map may show the zone in its own way, and then cancels the event.
    const chosen = new CustomEvent("zone", { detail: outlines.ids[zone], cancelable: true });
    if (document.dispatchEvent(chosen)) (await openers.get("worst"))(outlines.ids[zone]);
  };
  frame.addEventListener("wheel", (event) => {
    if (event.ctrlKey || event.metaKey) zoomAt(event, 2 ** (-Math.sign(event.deltaY) / 3));
  }, { passive: false });
  for (const button of part.querySelectorAll("[data-zoom]")) {
    const factor = Number(button.dataset.zoom);
    button.onclick = () => (factor ? move(view.x, view.y, view.zoom * factor) : move(width / 2, height / 2, 1));
  }
  menu.onchange = choose;
  await choose();
}

if (document.getElementById("map")) start(document.getElementById("map"), zoneMap);
