import { render } from 'preact';
import { App } from './app.js';
import { loadReport } from './report.js';

const root = document.getElementById('app') as HTMLElement;

loadReport().then(
  (report) => {
    root.replaceChildren();
    render(<App report={report} />, root);
  },
  (error) => {
    root.textContent = `This report cannot be read, and may have been cut short: ${error}`;
  },
);
