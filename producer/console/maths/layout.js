// Lays a network out in layers, parents before children, one connected group at a time.

const SWEEPS = 8;
/** The room that an edge takes where it passes through a layer. */
const LANE = 10;

/** The connected groups, the largest first. Each has `ids`, parents first, and `edges`. */
export function groupsOf(questions) {
  const order = parentsFirst(questions);
  const edges = edgesOf(questions, new Map(order.map((id, rank) => [id, rank])));
  const groupOf = new Map(order.map((id) => [id, { members: [id], ids: [], edges: [] }]));
  for (const { from, to } of edges) {
    const [small, large] = [groupOf.get(from), groupOf.get(to)].sort((a, b) => a.members.length - b.members.length);
    if (small === large) continue;
    for (const id of small.members) {
      large.members.push(id);
      groupOf.set(id, large);
    }
  }
  for (const id of order) groupOf.get(id).ids.push(id);
  for (const edge of edges) groupOf.get(edge.from).edges.push(edge);
  return [...new Set(groupOf.values())].sort((a, b) => b.ids.length - a.ids.length);
}

function parentsFirst(questions) {
  const waiting = new Map(questions.map(({ id, parents }) => [id, parents.length]));
  const children = new Map(questions.map(({ id }) => [id, []]));
  for (const { id, parents } of questions) for (const parent of parents) children.get(parent).push(id);
  const order = questions.filter(({ parents }) => !parents.length).map(({ id }) => id);
  for (const id of order) {
    for (const child of children.get(id)) {
      waiting.set(child, waiting.get(child) - 1);
      if (!waiting.get(child)) order.push(child);
    }
  }
  return order;
}

/** An edge from each parent, and a `link` between linked questions that no family explains. */
function edgesOf(questions, rank) {
  const pair = (a, b) => `${rank.get(a)} ${rank.get(b)}`;
  const related = new Set();
  for (const { id, parents } of questions) {
    for (const a of parents) for (const b of [id, ...parents]) related.add(pair(a, b));
  }
  return questions.flatMap(({ id, parents, linked }) => [
    ...parents.map((from) => ({ from, to: id, link: false })),
    ...linked
      .filter((from) => rank.get(from) < rank.get(id) && !related.has(pair(from, id)))
      .map((from) => ({ from, to: id, link: true })),
  ]);
}

/**
 * Gives each question a `layer` and a `place` across it, where it takes up `breadth`. Each edge
 * gets `stops`: its two ends, and a point in every layer between them.
 */
export function arrange({ ids, edges }, breadth) {
  const point = (layer, room) => ({ layer, room, before: [], after: [] });
  const nodes = new Map([...layersOf(ids, edges)].map(([id, layer]) => [id, point(layer, breadth)]));
  const routes = edges.map((edge) => {
    const [stops, end] = [[nodes.get(edge.from)], nodes.get(edge.to)];
    while (stops.at(-1) !== end) {
      const last = stops.at(-1);
      const next = last.layer + 1 === end.layer ? end : point(last.layer + 1, LANE);
      last.after.push(next);
      next.before.push(last);
      stops.push(next);
    }
    return { ...edge, stops };
  });
  const all = [...new Set([...nodes.values(), ...routes.flatMap(({ stops }) => stops)])];
  const layers = [];
  for (const each of all) (layers[each.layer] ??= []).push(each);
  untangle(layers);
  const start = all.reduce((least, { place, room }) => Math.min(least, place - room / 2), Infinity);
  for (const each of all) each.place -= start;
  const extent = all.reduce((most, { place, room }) => Math.max(most, place + room / 2), 0);
  return { nodes, routes, extent, depth: layers.length };
}

/** Each question lies past its parents, and then as near to its children as it can. */
function layersOf(ids, edges) {
  const layer = new Map(ids.map((id) => [id, 0]));
  const children = new Map(ids.map((id) => [id, []]));
  for (const { from, to } of edges) children.get(from).push(to);
  for (const id of ids) {
    for (const child of children.get(id)) layer.set(child, Math.max(layer.get(child), layer.get(id) + 1));
  }
  for (const id of ids.toReversed()) {
    if (children.get(id).length) layer.set(id, Math.min(...children.get(id).map((child) => layer.get(child))) - 1);
  }
  return layer;
}

/** Sweeps down and up, moving each point towards the mean of its neighbours. */
function untangle(layers) {
  for (const layer of layers) spread(layer, () => 0);
  for (let sweep = 0; sweep <= SWEEPS; sweep++) {
    const side = sweep % 2 ? "after" : "before";
    for (const layer of sweep % 2 ? layers.toReversed() : layers) {
      spread(layer, (point) => {
        const near = point[side].length && sweep < SWEEPS - 1 ? point[side] : [...point.before, ...point.after];
        return near.reduce((sum, { place }) => sum + place, 0) / (near.length || 1);
      });
    }
  }
}

/** Puts points as near to their wishes as they fit: those that would overlap move as one block. */
function spread(layer, wishOf) {
  for (const point of layer) point.wish = wishOf(point);
  layer.sort((a, b) => a.wish - b.wish);
  const blocks = [];
  for (const point of layer) {
    let block = { points: [point], start: point.wish - point.room / 2, room: point.room };
    while (blocks.length && blocks.at(-1).start + blocks.at(-1).room > block.start) {
      const last = blocks.pop();
      const points = [...last.points, ...block.points];
      const pull = last.start * last.points.length + (block.start - last.room) * block.points.length;
      block = { points, start: pull / points.length, room: last.room + block.room };
    }
    blocks.push(block);
  }
  for (let { points, start } of blocks) {
    for (const point of points) {
      point.place = start + point.room / 2;
      start += point.room;
    }
  }
}
