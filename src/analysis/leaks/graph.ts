/** The strongly connected components of a graph, by Tarjan's method without recursion. */
export function components<Node>(
  nodes: Iterable<Node>,
  next: (node: Node) => readonly Node[],
): Node[][] {
  const order = new Map<Node, number>();
  const waiting: Node[] = [];
  const found: Node[][] = [];
  const visit = (node: Node) => {
    const index = order.size;
    order.set(node, index);
    return { node, index, low: index, edge: 0, base: waiting.push(node) - 1 };
  };
  for (const start of nodes) {
    if (order.has(start)) continue;
    const path = [visit(start)];
    for (let top = path.at(-1); top; top = path.at(-1)) {
      const neighbour = next(top.node)[top.edge++];
      if (neighbour !== undefined) {
        const index = order.get(neighbour);
        if (index === undefined) path.push(visit(neighbour));
        else top.low = Math.min(top.low, index);
        continue;
      }
      path.pop();
      const outer = path.at(-1);
      if (outer) outer.low = Math.min(outer.low, top.low);
      if (top.low < top.index) continue;
      const component = waiting.splice(top.base);
      for (const node of component) order.set(node, Number.POSITIVE_INFINITY);
      found.push(component);
    }
  }
  return found;
}
