// For `node.exe --require` under Wine, where Node's standard streams throw on a Unix pipe.
import { repairStandardStreams } from '../terminal.js';

repairStandardStreams();
