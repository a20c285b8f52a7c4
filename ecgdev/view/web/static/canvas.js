export const INK = "#16202a";

// Clear a canvas, match it to its size on the screen, and return a context in CSS pixels.
export function freshContext(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  context.lineJoin = "round";
  return { context, width, height };
}

// Draw a line through [x, y] points. A null lifts the pen.
export function stroke(context, points, colour, width) {
  context.beginPath();
  let isDown = false;
  for (const point of points) {
    if (point) context[isDown ? "lineTo" : "moveTo"](point[0], point[1]);
    isDown = point !== null;
  }
  context.strokeStyle = colour;
  context.lineWidth = width;
  context.stroke();
}
