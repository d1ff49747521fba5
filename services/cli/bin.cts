#!/usr/bin/env node
// CommonJS, because loading an ES module starts libuv's thread pool, whose size is fixed from then on.
// Key derivation takes one thread per core; the spare ones keep DNS and file reads from queueing behind it.
import os = require('node:os')

process.env.UV_THREADPOOL_SIZE ??= String(os.availableParallelism() + 4)

void import('./main.ts')
