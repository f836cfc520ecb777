for (const figure of document.querySelectorAll("figure")) {
  const slider = figure.querySelector("input");
  const images = figure.querySelectorAll("img");
  slider?.addEventListener("input", () => {
    images.forEach((image, i) => (image.hidden = i != slider.value));
    figure.querySelector("output").textContent = images[slider.value].alt;
  });
}
