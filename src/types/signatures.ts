import type { FunctionSignature, InterfaceSignature } from './model.js';
import type { PointerSize, SystemLookup } from './system.js';

export interface SignatureOptions {
  /** IDL files, type libraries, and binaries with a type library in them. */
  files?: readonly string[];
  system?: SystemLookup;
}

export interface InterfaceContext {
  pointerSize: PointerSize;
  /** The module that implements the interface. */
  modulePath?: string;
}

export interface ClassDescription {
  /** A ProgID, or the class's name. */
  class?: string;
  threadingModel?: string;
}

export class Signatures {
  interfaceByIid(_iid: string, _context?: InterfaceContext): InterfaceSignature | undefined {
    return undefined;
  }
  interfaceByName(_name: string): InterfaceSignature | undefined {
    return undefined;
  }
  interfaceNames(): string[] {
    return [];
  }
  functions(): FunctionSignature[] {
    return [];
  }
  guidName(_guid: string, _pointerSize: PointerSize = 8): string | undefined {
    return undefined;
  }
  classOf(_clsid: string, _pointerSize: PointerSize = 8): ClassDescription | undefined {
    return undefined;
  }
  clsidOf(_progId: string, _pointerSize: PointerSize = 8): string | undefined {
    return undefined;
  }
}

export async function loadSignatures(_options: SignatureOptions = {}): Promise<Signatures> {
  return new Signatures();
}
