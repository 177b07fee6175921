#!/usr/bin/env node
import { run } from './command';

void run(process.argv.slice(2), console).then((code) => (process.exitCode = code));
