import {
  EmbeddedActionsParser,
  EOF,
  type IParserErrorMessageProvider,
  type IToken,
  type TokenType,
  tokenLabel,
  tokenMatcher,
} from 'chevrotain';
import { IdlError, type Place } from './source.js';
import type { Formula } from './syntax.js';
import type { Token } from './tokens.js';
import * as t from './tokens.js';

const PRECEDENCE = ['||', '&&', '|', '^', '&', '== !=', '< > <= >=', '<< >>', '+ -', '* / %'];
const rank = (operator: Token) =>
  PRECEDENCE.findIndex((level) => level.split(' ').includes(operator.image));

function fold(first: Formula, rest: [Token, Formula][]): Formula {
  let next = 0;
  const climb = (start: Formula, lowest: number): Formula => {
    let left = start;
    for (let step = rest[next]; step && rank(step[0]) >= lowest; step = rest[next]) {
      next++;
      left = { kind: 'binary', at: step[0], left, right: climb(step[1], rank(step[0]) + 1) };
    }
    return left;
  };
  return climb(first, 0);
}

function found(token: IToken | undefined): string {
  if (!token || token.tokenType === EOF) return 'the end of the text';
  return JSON.stringify(token.image.slice(0, 40)).replace(/^"(.*)"$/, "'$1'");
}

const messages: IParserErrorMessageProvider = {
  buildMismatchTokenMessage: ({ expected, actual }) =>
    `expected ${tokenLabel(expected)}, but found ${found(actual)}`,
  buildNotAllInputParsedMessage: ({ firstRedundant }) => `unexpected ${found(firstRedundant)}`,
  buildNoViableAltMessage: ({ customUserDescription, actual }) =>
    `expected ${customUserDescription ?? 'a declaration'}, but found ${found(actual[0])}`,
  buildEarlyExitMessage: ({ actual }) => `unexpected ${found(actual[0])}`,
};

/** C's constant expressions, which the grammar of IDL builds on. */
export class FormulaParser extends EmbeddedActionsParser {
  constructor() {
    super(t.vocabulary, { maxLookahead: 1, errorMessageProvider: messages, skipValidations: true });
  }

  /** Parses all of `tokens` by `rule`. `start` is the place to blame when there are none. */
  run<T>(tokens: Token[], start: Place, rule: () => T): T {
    this.input = tokens;
    const result = rule();
    const [error] = this.errors;
    this.input = [];
    if (!error) return result;
    const place = error.token.tokenType === EOF ? tokens.at(-1) : (error.token as Token);
    throw new IdlError(place ?? start, error.message);
  }

  protected take(type: TokenType, index = 0): Token {
    return this.consume(index, type) as Token;
  }

  /** `(DWORD) x`. Before a sign or a star only the names can tell, so evaluation decides. */
  private atCast(): boolean {
    let at = 2;
    while (tokenMatcher(this.LA(at), t.Word)) at++;
    const words = at - 2;
    while (this.LA(at).tokenType === t.Star) at++;
    if (words === 0 || this.LA(at).tokenType !== t.Close) return false;
    const next = this.LA(at + 1);
    const onlyAType = at > 3 || this.LA(2).tokenType === t.Arithmetic;
    const operands = [t.Name, t.Numeral, t.Character, t.Open, t.SizeOf];
    return onlyAType || operands.includes(next.tokenType) || next.image === '~';
  }

  /** Whatever stands between a pair of parentheses. */
  protected enclosed = this.RULE('enclosed', (): Token[] => {
    const tokens: Token[] = [];
    this.take(t.Open);
    this.MANY(() =>
      this.OR([
        { ALT: () => tokens.push(this.take(t.Plain)) },
        {
          ALT: () => {
            const open = this.LA(1) as Token;
            const inner = this.SUBRULE(this.enclosed);
            this.ACTION(() => tokens.push(open, ...inner, this.LA(0) as Token));
          },
        },
      ]),
    );
    this.take(t.Close);
    return tokens;
  });

  formula = this.RULE('formula', (): Formula => {
    const first = this.SUBRULE(this.operand);
    const rest: [Token, Formula][] = [];
    this.MANY(() => rest.push([this.take(t.Binary), this.SUBRULE1(this.operand)]));
    const test = this.ACTION(() => fold(first, rest));
    const choice = this.OPTION((): Formula => {
      const at = this.take(t.Question);
      const yes = this.SUBRULE(this.formula);
      this.take(t.Colon);
      return { kind: 'choice', at, test, yes, no: this.SUBRULE1(this.formula) };
    });
    return choice ?? test;
  });

  private operand = this.RULE('operand', (): Formula => {
    const at = this.LA(1) as Token;
    const leaf = (kind: 'literal' | 'name', type: TokenType) => ({
      ALT: (): Formula => ({ kind, at: this.take(type) }),
    });
    return this.OR<Formula>({
      ERR_MSG: 'a value',
      DEF: [
        leaf('literal', t.Numeral),
        leaf('literal', t.Character),
        leaf('name', t.Name),
        {
          ALT: () => {
            this.AT_LEAST_ONE(() => this.take(t.Text));
            return { kind: 'literal', at };
          },
        },
        {
          ALT: () => ({
            kind: 'unary',
            at: this.take(t.Unary),
            operand: this.SUBRULE(this.operand),
          }),
        },
        {
          ALT: () => ({
            kind: 'sizeof',
            at: this.take(t.SizeOf),
            type: this.SUBRULE(this.enclosed),
          }),
        },
        {
          GATE: () => this.atCast(),
          ALT: () => {
            const type = this.SUBRULE1(this.enclosed);
            return { kind: 'cast', at, type, operand: this.SUBRULE1(this.operand) };
          },
        },
        {
          ALT: () => {
            this.take(t.Open);
            const inner = this.SUBRULE(this.formula);
            this.take(t.Close);
            return inner;
          },
        },
      ],
    });
  });
}
