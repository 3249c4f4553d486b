// The disk is full at the third write. `--fail 'IStream::Write=STG_E_MEDIUMFULL@3'` does the same.
//   comtrace run --hooks full-disk.mjs -- writer.exe
export default (tracer) => {
  tracer.fail('IStream::Write', 'STG_E_MEDIUMFULL', { nth: 3 });
};
