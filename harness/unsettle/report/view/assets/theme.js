document.getElementById("theme").addEventListener("click", () => {
  const settings = document.documentElement.dataset;
  const preferred = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  settings.theme = (settings.theme ?? preferred) === "dark" ? "light" : "dark";
});
