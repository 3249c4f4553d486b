// A job that is nearly all COM calls. Prints the milliseconds that it took.
// biome-ignore-all lint/complexity/useDateNow: JScript has no Date.now.
var started = new Date().getTime();
var words = new ActiveXObject('Scripting.Dictionary');
var files = new ActiveXObject('Scripting.FileSystemObject');
var xml = new ActiveXObject('Msxml2.DOMDocument.6.0');
xml.loadXML('<parts/>');
var root = xml.documentElement;
var turns = Number(WScript.Arguments(0));
var total = 0;
var i;
var key;
var part;
for (i = 0; i < turns; i++) {
  key = files.BuildPath('parts', String(i % 500));
  words.Add(key, i);
  if (words.Exists(key)) total += words.Count;
  part = xml.createElement('part');
  part.setAttribute('sku', key);
  root.appendChild(part);
  total += part.getAttribute('sku').length;
  root.removeChild(part);
  words.Remove(key);
}
if (total === 0) WScript.Quit(1);
WScript.Echo(new Date().getTime() - started);
