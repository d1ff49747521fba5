#!/usr/bin/env node
// CommonJS, because loading an ES module starts libuv's thread pool, whose size is fixed from then on.
// Key derivation takes one thread per core; the spare ones keep DNS and file reads from queueing behind it.
import nodeModule = require('node:module')
import os = require('node:os')
import path = require('node:path')

process.env.UV_THREADPOOL_SIZE ??= String(os.availableParallelism() + 4)

// Node 22 and later can keep the bytecode of the modules for the next start. Whoever can write to that folder can change
// what runs, so it lies in the package, and not under /tmp or the home directory. If it is read-only, Node does without.
const { enableCompileCache } = nodeModule as { enableCompileCache?(directory: string): void }
enableCompileCache?.(path.join(__dirname, '../../../node_modules/.cache/kafka-reseal'))

// main.ts as deploy/bundle.js has bundled it. The compiler runs first, and must not look for the file.
const bundle = '../../bundle/main.js'
void import(bundle)
