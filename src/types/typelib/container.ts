// Finds the type libraries in a file: the file itself, or the TYPELIB resources of a binary.
import { type ReadAt, readParts, TypesFileError } from '../read-file.js';
import { Bytes } from './bytes.js';
import { readMsft } from './msft.js';
import type { TypeLibrary } from './type-info.js';

const MAX_BYTES = 64 << 20;
const MAX_LIBRARIES = 256;
const HIGH_BIT = 0x80000000;
const PE32_PLUS = 0x20b;
const RESOURCE_DIRECTORY = 2;

/** Reads a binary by relative virtual address. */
class Image {
  readonly resources: number;
  readonly #readAt: ReadAt;
  readonly #path: string;
  readonly #sections: Bytes;

  constructor(readAt: ReadAt, path: string) {
    this.#readAt = readAt;
    this.#path = path;
    const start = this.#bytes(0, 0x40).uint32(0x3c);
    const header = this.#bytes(start, 24);
    if (header.text(0, 4) !== 'PE\0\0') header.damaged('it has no PE header');
    const optional = this.#bytes(start + 24, header.uint16(20));
    const directories = optional.uint16(0) === PE32_PLUS ? 112 : 96;
    const present = optional.uint32(directories - 4) > RESOURCE_DIRECTORY;
    this.resources = present ? optional.uint32(directories + RESOURCE_DIRECTORY * 8) : 0;
    this.#sections = this.#bytes(start + 24 + optional.length, header.uint16(6) * 40);
  }

  at(address: number, length: number): Bytes {
    for (let at = 0; at < this.#sections.length; at += 40) {
      const offset = address - this.#sections.uint32(at + 12);
      if (offset >= 0 && offset < this.#sections.uint32(at + 16)) {
        return this.#bytes(this.#sections.uint32(at + 20) + offset, length);
      }
    }
    return this.#sections.damaged('a resource lies in no section');
  }

  /** The entries of a directory of resources. */
  entries(directory: number): { name: number; target: number }[] {
    const address = this.resources + (directory % HIGH_BIT);
    const header = this.at(address, 16);
    const count = Math.min(header.uint16(12) + header.uint16(14), MAX_LIBRARIES);
    const list = this.at(address, 16 + count * 8);
    return Array.from({ length: count }, (_, index) => ({
      name: list.uint32(16 + index * 8),
      target: list.uint32(20 + index * 8),
    }));
  }

  isNamed(name: number, text: string): boolean {
    if (name < HIGH_BIT) return false;
    const found = this.at(this.resources + name - HIGH_BIT, 2 + text.length * 2);
    return found.uint16(0) === text.length && found.text(2, text.length * 2, 'utf16le') === text;
  }

  #bytes(offset: number, length: number): Bytes {
    return new Bytes(this.#readAt(offset, length), this.#path);
  }
}

function resourcesOf(image: Image, path: string): Map<number, Bytes> {
  const found = new Map<number, Bytes>();
  const types = image.resources === 0 ? [] : image.entries(0);
  const type = types.find(({ name }) => image.isNamed(name, 'TYPELIB'));
  let total = 0;
  for (const { name: id, target } of type ? image.entries(type.target) : []) {
    const [language] = image.entries(target);
    if (!language) continue;
    const data = image.at(image.resources + language.target, 8);
    total += data.uint32(4);
    if (total > MAX_BYTES) throw tooLarge(path);
    found.set(id, image.at(data.uint32(0), data.uint32(4)));
  }
  return found;
}

const tooLarge = (path: string) =>
  new TypesFileError(path, `its type libraries are over ${MAX_BYTES >> 20} MiB`);

export function isBinaryTypesFile(path: string): boolean {
  return readParts(path, (readAt) => /^(MSFT|SLTG|MZ)/.test(readAt(0, 4).toString('latin1')));
}

/** All in the file, or only the resource `id`. None is not an error. */
export function readTypeLibraries(path: string, id?: number): TypeLibrary[] {
  const parts = readParts(path, (readAt) => {
    if (readAt(0, 2).toString('latin1') === 'MZ') {
      const resources = resourcesOf(new Image(readAt, path), path);
      return [...resources].flatMap(([each, bytes]) =>
        id === undefined || id === each ? [bytes] : [],
      );
    }
    if (readAt(MAX_BYTES, 1).length > 0) throw tooLarge(path);
    return [new Bytes(readAt(0, MAX_BYTES), path)];
  });
  const readable = parts.filter((bytes) => bytes.text(0, 4) === 'MSFT');
  if (readable.length === 0 && parts[0]) {
    const old = parts[0].text(0, 4) === 'SLTG';
    const reason = old
      ? 'its type library is in the 16-bit SLTG format'
      : 'it is not a type library';
    throw new TypesFileError(path, reason);
  }
  return readable.map(readMsft);
}
