// Keeps the texts of a drawing apart. Each asks for room in order of importance, and one that finds none is left out.

const RULER = make("canvas").getContext("2d");

/** The size in pixels of a line of text whose font is `size` pixels high. */
function textSize(text, size, bold = false) {
  RULER.font = `${bold ? "bold " : ""}${size}px ${(RULER.family ??= getComputedStyle(document.body).fontFamily)}`;
  return { width: RULER.measureText(text).width, height: 1.2 * size };
}

/** Shorten a text until it is no wider than `room`, and still differs from the `others`. */
function clipToWidth(text, size, room, others) {
  let letters = Math.min(text.length, Math.ceil(room / (0.3 * size)));
  while (letters > 3 && textSize(clip(text, letters, others), size).width > room) letters--;
  return clip(text, letters, others);
}

/** The boxes that are taken in a drawing. A box is its centre, `x` and `y`, with its `width` and `height`. */
class Occupancy {
  constructor(width, height) {
    Object.assign(this, { width, height, bands: new Map() });
  }

  /** Boxes are listed by horizontal band, so that a tall drawing compares only neighbours. */
  bandsOf({ y, height }) {
    const first = Math.floor((y - height / 2) / 40), last = Math.floor((y + height / 2) / 40);
    return Array.from({ length: last - first + 1 }, (_, at) => this.bands.get(first + at) ?? this.bands.set(first + at, []).get(first + at));
  }

  take(box) {
    for (const band of this.bandsOf(box)) band.push(box);
  }

  isFree(box) {
    const inside = (middle, size, room) => middle - size / 2 >= -1 && middle + size / 2 <= room + 1;
    const meets = (other) => 2 * Math.abs(box.x - other.x) < box.width + other.width && 2 * Math.abs(box.y - other.y) < box.height + other.height;
    return inside(box.x, box.width, this.width) && inside(box.y, box.height, this.height) && !this.bandsOf(box).some((band) => band.some(meets));
  }

  /** Take the first of these spots that has room for a box of this size, and return it. */
  claim(size, spots) {
    const spot = spots.find(({ x, y }) => this.isFree({ x, y, ...size }));
    if (spot) this.take({ x: spot.x, y: spot.y, ...size });
    return spot;
  }
}
