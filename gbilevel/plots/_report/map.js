// Draws each market's map, and keeps its scale true as the reader zooms.
const figures = JSON.parse(document.getElementById("figures").textContent);
const settings = {
  scrollZoom: true,
  responsive: true,
  displaylogo: false,
  displayModeBar: true,
  modeBarButtons: [["zoomIn2d", "zoomOut2d", "resetScale2d", "toImage"]],
};

document.querySelectorAll(".frame").forEach((frame, number) => {
  const { data, layout, unit } = figures[number];
  const map = frame.querySelector(".map");
  const scale = frame.querySelector(".scale");

  function measure() {
    const [left, right] = map.layout.xaxis.range;
    const most = (right - left) / 5;
    const power = 10 ** Math.floor(Math.log10(most));
    const length = power * [5, 2, 1].find((step) => step * power <= most * 1.000001);
    scale.style.width = `${(map.clientWidth * length) / (right - left)}px`;
    scale.textContent = length.toLocaleString("en", { maximumSignificantDigits: 3 }) + unit;
  }

  Plotly.newPlot(map, data, layout, settings).then(() => {
    if (unit === null) return scale.remove();
    measure();
    map.on("plotly_afterplot", measure);
  });
});
