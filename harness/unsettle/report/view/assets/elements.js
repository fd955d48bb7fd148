// The run's data, and the only two ways in which it enters the page. Neither parses markup.

const byId = (id) => document.getElementById(id);
const run = JSON.parse(byId("run").textContent);
const lastStep = run.steps.length - 1;

function drawn([tag, attributes, content]) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (typeof content === "string") element.textContent = content;
  else element.append(...content.map(drawn));
  return element;
}

function html(tag, className, ...children) {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children);
  return element;
}
