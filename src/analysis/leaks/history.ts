import { frameKey, locationOf } from '../frames.js';
import type { BalanceNode, HistoryEntry } from '../results.js';

/** Sums the changes over the tree of native calls. A branch that balances is cut at its top. */
export function balanceTree(history: readonly HistoryEntry[]): BalanceNode[] {
  const root: BalanceNode = { balance: 0, children: [] };
  const index = new Map<BalanceNode, Map<string, BalanceNode>>();
  const childOf = (parent: BalanceNode, key: string, fields: Partial<BalanceNode>) => {
    const children = index.get(parent) ?? new Map<string, BalanceNode>();
    index.set(parent, children);
    let child = children.get(key);
    if (!child) {
      child = { ...fields, balance: 0, children: [] };
      children.set(key, child);
      parent.children.push(child);
    }
    return child;
  };
  for (const { stack = [], change, call, kind } of history) {
    if (change === 0) continue;
    let node = root;
    for (const frame of stack.toReversed()) {
      node = childOf(node, frameKey(frame), locationOf(frame));
      node.balance += change;
    }
    const label = kind.startsWith('unseen') ? `unseen, at or after ${call}` : call;
    childOf(node, label, { call: label }).balance += change;
  }
  for (const node of index.keys()) if (node !== root && node.balance === 0) node.children = [];
  // The frames that all share, from the thread's start down, say nothing.
  let top = root.children;
  while (top.length === 1 && top[0]?.children.length === 1 && !top[0].children[0]?.call) {
    top = top[0].children;
  }
  return top;
}
