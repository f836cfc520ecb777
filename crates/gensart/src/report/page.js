for (const figure of document.querySelectorAll("figure")) {
  const slider = figure.querySelector("input");
  const images = figure.querySelectorAll("img");
  slider?.addEventListener("input", () => {
    images.forEach((image, i) => (image.hidden = i != slider.value));
    figure.querySelector("output").textContent = images[slider.value].alt;
  });
}

const grey = document.querySelector("#grey");
const ends = [...grey.querySelectorAll("input")];
function applyGrey() {
  const black = Math.min(ends[0].valueAsNumber, 0.99);
  const white = Math.max(ends[1].valueAsNumber, black + 0.01);
  // Together these map black to 0 and white to 1.
  const filter = `brightness(${1 / (white + black)}) contrast(${(white + black) / (white - black)})`;
  document.querySelector(".stacks").style.setProperty("--grey", filter);
  const least = Number(grey.dataset.least), span = grey.dataset.most - least;
  grey.querySelectorAll("output").forEach((label, i) => (label.value = (least + span * [black, white][i]).toPrecision(3)));
  const band = grey.querySelector("rect");
  band.setAttribute("x", `${100 * black}%`);
  band.setAttribute("width", `${100 * (white - black)}%`);
}
grey.addEventListener("input", applyGrey);
applyGrey();
