// Installs what is missing. This runs before `npm ci` has, so it imports no package.
import { existsSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { npm, onWindows, root, run } from './shell.mjs';

/** For each purpose, Debian's packages and a program or file that shows each to be there. */
const NEEDS = {
  product: {
    cmake: 'cmake',
    'ninja-build': 'ninja',
    'g++-mingw-w64-x86-64-posix': 'x86_64-w64-mingw32-g++-posix',
    'g++-mingw-w64-i686-posix': 'i686-w64-mingw32-g++-posix',
    'llvm-19': 'llvm-ml-19',
  },
  wine: { wine: 'wine', wine64: '/usr/lib/wine/wine64' },
  fixtures: {
    'clang-19': 'clang-19',
    'lld-19': 'lld-link-19',
    'libwine-dev': '/usr/include/wine/wine/windows/objidl.idl',
    'mingw-w64-tools': 'x86_64-w64-mingw32-widl',
  },
  test: { chromium: 'chromium', jq: 'jq' },
  lint: { 'clang-format-19': 'clang-format-19', 'clang-tidy-19': 'clang-tidy-19' },
  bench: { uftrace: 'uftrace', 'g++': 'g++' },
};

function isPresent(proof) {
  if (proof.startsWith('/')) return existsSync(proof);
  return process.env.PATH.split(delimiter).some((folder) => existsSync(join(folder, proof)));
}

async function installSystemPackages(purposes) {
  const wanted = purposes.flatMap((purpose) => Object.entries(NEEDS[purpose]));
  const missing = wanted.filter(([, proof]) => !isPresent(proof));
  if (missing.length === 0) return;
  if (!isPresent('apt-get')) {
    const list = missing.map(([name, proof]) => `${proof} (Debian's ${name})`).join(', ');
    console.error(`Not found, and there is no apt-get to install them: ${list}`);
    return;
  }
  const names = missing.map(([name]) => name);
  console.error(`Installing with apt-get: ${names.join(' ')}`);
  const [program, ...prefix] = process.getuid() === 0 ? ['env'] : ['sudo', 'env'];
  const apt = (...args) =>
    run(program, [...prefix, 'DEBIAN_FRONTEND=noninteractive', 'apt-get', '-qq', ...args], {
      quiet: true,
    });
  await apt('update');
  const patience = '-oDPkg::Lock::Timeout=600';
  await apt('install', '-y', '--no-install-recommends', patience, ...names);
}

async function installNpmPackages() {
  const { dependencies, devDependencies } = JSON.parse(readFileSync(join(root, 'package.json')));
  const names = Object.keys({ ...dependencies, ...devDependencies });
  if (names.every((name) => existsSync(join(root, 'node_modules', name)))) return;
  console.error('Installing npm packages');
  // The settings of an enclosing `npm pack --dry-run` or `npm install -g` must not reach this one.
  const settings = [
    '--include=dev',
    '--dry-run=false',
    '--global=false',
    '--no-audit',
    '--no-fund',
  ];
  await npm(['ci', '--ignore-scripts', ...settings], { quiet: true });
}

export async function setUp(...purposes) {
  await Promise.all([installNpmPackages(), onWindows || installSystemPackages(purposes)]);
}
