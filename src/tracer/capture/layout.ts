import type { Definition, Definitions, Field, Type } from '../../types/model.js';

export interface Layout {
  size: number;
  align: number;
}

export interface PlacedField extends Field {
  offset: number;
}

interface Aggregate extends Layout {
  fields: PlacedField[];
}

const MAX_SIZE = 0x7fff_ffff;
const MAX_NESTING = 64;

const scalar = (size: number): Layout => ({ size, align: size });
const roundUp = (size: number, align: number) => Math.ceil(size / align) * align;

/** A type's definition. Names come from files, so `constructor` must not find Object's. */
export function definitionOf(definitions: Definitions, name: string): Definition | undefined {
  return Object.hasOwn(definitions, name) ? definitions[name] : undefined;
}

/** Sizes and offsets as Windows compilers lay types out for one pointer size. */
export class Layouts {
  readonly #aggregates = new Map<string, Aggregate | undefined>();
  #nesting = 0;

  constructor(
    readonly definitions: Definitions,
    readonly pointerSize: 4 | 8,
  ) {}

  /** The size is 0 for void, and for a type that is undefined, contains itself or is absurd. */
  of(type: Type): Layout {
    return this.#known(type) ?? { size: 0, align: 1 };
  }

  /** Empty unless the name is a struct or union whose layout is known. */
  fields(name: string): PlacedField[] {
    return this.#aggregate(name)?.fields ?? [];
  }

  #known(type: Type): Layout | undefined {
    switch (type.kind) {
      case 'void':
        return { size: 0, align: 1 };
      case 'int':
        return scalar(type.size === 'pointer' ? this.pointerSize : type.size);
      case 'float':
      case 'bool':
        return scalar(type.size);
      case 'hresult':
        return scalar(4);
      case 'date':
      case 'currency':
        return scalar(8);
      case 'guid':
        return { size: 16, align: 4 };
      case 'decimal':
        return { size: 16, align: 8 };
      case 'variant':
      case 'propvariant':
        return { size: 8 + 2 * this.pointerSize, align: 8 };
      case 'array': {
        const element = this.#known(type.of);
        const size = (element?.size ?? 0) * type.count;
        return element && size >= 0 && size <= MAX_SIZE
          ? { size, align: element.align }
          : undefined;
      }
      case 'named': {
        const definition = definitionOf(this.definitions, type.name);
        if (definition?.kind === 'enum') return scalar(definition.size ?? 4);
        const aggregate = this.#aggregate(type.name);
        return aggregate && { size: aggregate.size, align: aggregate.align };
      }
      default:
        return scalar(this.pointerSize);
    }
  }

  #aggregate(name: string): Aggregate | undefined {
    if (this.#aggregates.has(name)) return this.#aggregates.get(name);
    const definition = definitionOf(this.definitions, name);
    if (!definition || definition.kind === 'enum' || this.#nesting >= MAX_NESTING) return undefined;
    this.#aggregates.set(name, undefined);
    this.#nesting++;
    const aggregate = this.#place(definition);
    this.#nesting--;
    this.#aggregates.set(name, aggregate);
    return aggregate;
  }

  #place(definition: Exclude<Definition, { kind: 'enum' }>): Aggregate | undefined {
    const fields: PlacedField[] = [];
    const pack = (this.pointerSize === 4 && definition.pack32) || definition.pack || 8;
    let size = 0;
    let align = 1;
    for (const field of definition.fields) {
      const layout = this.#known(field.type);
      if (!layout) return undefined;
      const fieldAlign = Math.min(layout.align, pack);
      const offset = definition.kind === 'union' ? 0 : roundUp(size, fieldAlign);
      fields.push({ ...field, offset });
      size = Math.max(size, offset + layout.size);
      align = Math.max(align, fieldAlign);
    }
    return size <= MAX_SIZE ? { size: roundUp(size, align), align, fields } : undefined;
  }
}
