import { IdlError } from './source.js';
import type { Formula } from './syntax.js';
import { Character, Numeral, type Token } from './tokens.js';

export interface Constants {
  valueOf(name: Token): bigint;
  /** The integer type that the words name, or undefined. */
  integerType(words: readonly Token[]): { size: number; signed: boolean } | undefined;
}

const ESCAPES: Record<string, number> = { '\\0': 0, '\\t': 9, '\\n': 10, '\\r': 13 };

function literal(token: Token): bigint {
  if (token.tokenType === Character) {
    const characters = token.image.replace(/^L?'|'$/g, '').match(/\\?./g) ?? [];
    return characters.reduce(
      (sum, text) => (sum << 8n) + BigInt(ESCAPES[text] ?? text.charCodeAt(text.length - 1)),
      0n,
    );
  }
  const digits = token.image.replace(/(u?l{0,2}|l{1,2}u|u?i64)$/i, '');
  if (
    token.tokenType === Numeral &&
    /^(0x[\da-f]{1,16}|0[0-7]{0,22}|[1-9]\d{0,19})$/i.test(digits)
  ) {
    return BigInt(/^0\d/.test(digits) ? `0o${digits}` : digits);
  }
  throw new IdlError(token, `expected a whole number, but found ${token.image.slice(0, 40)}`);
}

const truth = (value: boolean) => (value ? 1n : 0n);

const OPERATORS: Record<string, (left: bigint, right: bigint) => bigint> = {
  '|': (a, b) => a | b,
  '^': (a, b) => a ^ b,
  '&': (a, b) => a & b,
  '==': (a, b) => truth(a === b),
  '!=': (a, b) => truth(a !== b),
  '<': (a, b) => truth(a < b),
  '>': (a, b) => truth(a > b),
  '<=': (a, b) => truth(a <= b),
  '>=': (a, b) => truth(a >= b),
  '<<': (a, b) => a << (b & 63n),
  '>>': (a, b) => a >> (b & 63n),
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '/': (a, b) => a / b,
  '%': (a, b) => a % b,
};

/** The parser takes `(DWORD) -1` and `(ULONG) *count` for binary operations. This undoes that. */
export function asCast(formula: Formula, constants: Constants): Formula {
  if (formula.kind !== 'binary' || formula.left.kind !== 'name') return formula;
  const type = [formula.left.at];
  if (!constants.integerType(type)) return formula;
  const { at, right: operand } = formula;
  return { kind: 'cast', at, type, operand: { kind: 'unary', at, operand } };
}

export function evaluate(written: Formula, constants: Constants): bigint {
  const formula = asCast(written, constants);
  const of = (part: Formula) => evaluate(part, constants);
  const { at } = formula;
  switch (formula.kind) {
    case 'literal':
      return literal(at);
    case 'name':
      return constants.valueOf(at);
    case 'choice':
      return of(of(formula.test) ? formula.yes : formula.no);
    case 'sizeof': {
      const type = constants.integerType(formula.type);
      if (!type) throw new IdlError(at, 'sizeof is understood only for integer types');
      return BigInt(type.size);
    }
    case 'cast': {
      const type = constants.integerType(formula.type);
      const value = of(formula.operand);
      return type ? (type.signed ? BigInt.asIntN : BigInt.asUintN)(type.size * 8, value) : value;
    }
    case 'unary': {
      const value = of(formula.operand);
      const result = { '-': -value, '+': value, '~': ~value, '!': truth(!value) }[at.image];
      if (result === undefined) throw new IdlError(at, 'expected a constant');
      return result;
    }
    case 'binary': {
      const left = of(formula.left);
      if (at.image === '&&') return truth(Boolean(left && of(formula.right)));
      if (at.image === '||') return truth(Boolean(left || of(formula.right)));
      const right = of(formula.right);
      if (right === 0n && '/%'.includes(at.image)) throw new IdlError(at, 'division by zero');
      return BigInt.asIntN(64, OPERATORS[at.image]?.(left, right) ?? 0n);
    }
  }
}

/** The 32 bits that an enumerator or a case has, keeping a small negative number's sign. */
export function toWord(value: bigint): number {
  return Number(value < 0n ? BigInt.asIntN(32, value) : BigInt.asUintN(32, value));
}
