import { IdlError, limits } from './source.js';
import { Close, Name, Open, retyped, splitAtCommas, Text, type Token, tokenize } from './tokens.js';

interface Macro {
  /** Absent from a macro that takes no parentheses. */
  params?: string[];
  body: Token[];
}

const placedAt = (token: Token, { file, line, column }: Token): Token => ({
  ...token,
  file,
  line,
  column,
});

/** The macros of one translation, and their expansion as C defines it. */
export class Macros {
  readonly #macros = new Map<string, Macro>();
  #produced = 0;
  /** How many had been produced when the outermost macro now expanding began. */
  #producedBefore = 0;

  has(name: string): boolean {
    return this.#macros.has(name);
  }

  names(): string[] {
    return [...this.#macros.keys()];
  }

  remove(name: string): void {
    this.#macros.delete(name);
  }

  /** `rest` is what follows the name in a #define. */
  define(name: Token, rest: Token[]): void {
    const [open] = rest;
    if (open?.tokenType !== Open || open.startOffset !== name.startOffset + name.image.length) {
      this.#macros.set(name.image, { body: rest });
      return;
    }
    const close = closingIndex(rest, 0, name);
    const params = splitAtCommas(rest.slice(1, close)).flatMap(([param]) =>
      param ? [param.image === '...' ? '__VA_ARGS__' : param.image] : [],
    );
    this.#macros.set(name.image, { params, body: rest.slice(close + 1) });
  }

  /** `active` names the macros being expanded, which do not expand again. */
  expand(tokens: readonly Token[], active: readonly string[] = [], depth = 0): Token[] {
    const output: Token[] = [];
    for (let index = 0; index < tokens.length; index++) {
      let token = tokens[index];
      if (depth === 0) this.#producedBefore = this.#produced;
      while (token) {
        const macro = token.tokenType === Name ? this.#macros.get(token.image) : undefined;
        const called = tokens[index + 1]?.tokenType === Open;
        if (!macro || active.includes(token.image) || (macro.params && !called)) {
          this.#count(1, token);
          output.push(token);
          break;
        }
        if (depth >= limits.nesting) {
          throw new IdlError(token, `macros nest more than ${limits.nesting} deep`);
        }
        const end = macro.params ? closingIndex(tokens, index + 1, token) : index;
        const body = this.#substitute(macro, token, tokens.slice(index + 2, end), active, depth);
        const expanded = this.expand(body, [...active, token.image], depth + 1);
        index = end;
        // The expansion may end with the name of a macro whose arguments follow it.
        token = this.#macros.get(expanded.at(-1)?.image ?? '')?.params ? expanded.pop() : undefined;
        for (const part of expanded) output.push(part);
      }
    }
    return output;
  }

  #count(tokens: number, at: Token): void {
    this.#produced += tokens;
    if (this.#produced - this.#producedBefore > limits.macroTokens) {
      throw new IdlError(at, `this macro expands to more than ${limits.macroTokens} tokens`);
    }
    if (this.#produced > limits.tokens) {
      throw new IdlError(at, `the file expands to more than ${limits.tokens} tokens`);
    }
  }

  #substitute(
    { params = [], body }: Macro,
    use: Token,
    given: Token[],
    active: readonly string[],
    depth: number,
  ): Token[] {
    const args = argumentsOf(params, given, use);
    const output: Token[] = [];
    let pasteTo: Token | undefined;
    this.#count(1, use);
    body.forEach((token, index) => {
      const before = body[index - 1]?.image;
      if (token.image === '##' || (token.image === '#' && params.length > 0)) return;
      const argument = args.get(token.image);
      const pastesNext = body[index + 1]?.image === '##';
      let parts = argument ?? [placedAt(token, use)];
      if (argument && before === '#') {
        parts = [retyped(use, Text, JSON.stringify(argument.map((part) => part.image).join('')))];
      } else if (argument && before !== '##' && !pastesNext) {
        parts = this.expand(argument, active, depth + 1);
      }
      if (pasteTo) {
        const text = pasteTo.image + (parts[0]?.image ?? '');
        this.#count(text.length >> 4, use);
        parts = [...tokenize(text, use.file).map((part) => placedAt(part, use)), ...parts.slice(1)];
      }
      for (const part of parts) output.push(part);
      pasteTo = pastesNext && parts.length > 0 ? output.pop() : undefined;
    });
    return output;
  }
}

function argumentsOf(params: string[], given: Token[], use: Token): Map<string, Token[]> {
  const parts = params.length === 0 && given.length === 0 ? [] : splitAtCommas(given);
  const rest = params.indexOf('__VA_ARGS__');
  if (rest < 0 ? parts.length !== params.length : parts.length < rest) {
    throw new IdlError(use, `${use.image} takes ${params.length} arguments, not ${parts.length}`);
  }
  const args = new Map(params.map((param, index) => [param, parts[index] ?? []]));
  if (rest >= 0) {
    const named = parts.slice(0, rest).reduce((sum, part) => sum + part.length + 1, 0);
    args.set('__VA_ARGS__', given.slice(named));
  }
  return args;
}

function closingIndex(tokens: readonly Token[], open: number, name: Token): number {
  for (let index = open, depth = 0; index < tokens.length; index++) {
    if (tokens[index]?.tokenType === Open) depth++;
    if (tokens[index]?.tokenType === Close && --depth === 0) return index;
  }
  throw new IdlError(name, `the parenthesis after ${name.image} is never closed`);
}
