interface Condition {
  holds: boolean;
  /** Only `#if 0` and tests of `_WIN64` can be decided here. */
  decided: boolean;
}

/** Follows what an IDL file passes to the C compiler in `cpp_quote`, which changes layouts. */
export class Quotes {
  pack: number | undefined;
  readonly #saved: (number | undefined)[] = [];
  readonly #conditions: Condition[] = [];
  readonly #pointerSize: 4 | 8;

  constructor(pointerSize: 4 | 8) {
    this.#pointerSize = pointerSize;
  }

  get hidden(): boolean {
    return this.#conditions.some(({ holds }) => !holds);
  }

  follow(line: string): void {
    const [, directive = '', rest = ''] = /^\s*#\s*(\w+)(.*)/.exec(line) ?? [];
    const condition = this.#conditions.at(-1);
    if (directive.startsWith('if')) {
      const byWidth = rest.includes('_WIN64');
      const never = /^\s*0\b/.test(rest);
      const wantsWide = !/ifndef|!/.test(line);
      const holds = byWidth ? wantsWide === (this.#pointerSize === 8) : !never;
      this.#conditions.push({ holds, decided: byWidth || never });
    } else if (directive === 'else' && condition?.decided) {
      condition.holds = !condition.holds;
    } else if (directive === 'endif') {
      this.#conditions.pop();
    } else if (!this.hidden) {
      this.#repack(rest);
    }
  }

  #repack(text: string): void {
    const match = /pshpack(\d+)|poppack|\bpack\s*\(\s*(push|pop)?(?:[\s,]*(\d+))?/i.exec(text);
    if (!match) return;
    const [whole, headerSize, action, size = headerSize] = match;
    if (/pop/i.test(whole)) {
      this.pack = this.#saved.pop();
      return;
    }
    if (headerSize || action) this.#saved.push(this.pack);
    if (size || !action) this.pack = [1, 2, 4].find((each) => each === Number(size));
  }
}
