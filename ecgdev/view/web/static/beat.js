// The median beat: all leads on top of each other, lead II in front, and the wave edges.

import { INK, freshContext, stroke } from "./canvas.js";

const BLUE = "#0b62c4";
const LABEL_PX = 14;
const RANGE_STEP_MV = 0.25; // the scale moves in steps, so that the picture stands still

export function drawBeat(canvas, beat) {
  const { context, width, height } = freshContext(canvas);
  if (!beat) return;
  const leads = Object.values(beat.leads_mv);
  const levelsMv = leads.flat();
  const topMv = (Math.floor(Math.max(...levelsMv) / RANGE_STEP_MV) + 1) * RANGE_STEP_MV;
  const bottomMv = Math.floor(Math.min(...levelsMv) / RANGE_STEP_MV) * RANGE_STEP_MV;
  const toY = (mv) => LABEL_PX + ((topMv - mv) / (topMv - bottomMv)) * (height - 2 * LABEL_PX);
  const toPoints = (lead) => lead.map((mv, index) => [(index / (lead.length - 1)) * width, toY(mv)]);
  for (const lead of leads) stroke(context, toPoints(lead), "#c3cbd3", 1);
  stroke(context, toPoints(beat.leads_mv.II ?? leads[0]), INK, 1.6);

  const [startMs, stopMs] = beat.span_ms;
  context.font = "11px system-ui, sans-serif";
  context.fillStyle = BLUE;
  context.textAlign = "center";
  Object.entries(beat.edges_ms).forEach(([label, atMs], index) => {
    const x = Math.round(((atMs - startMs) / (stopMs - startMs)) * width) + 0.5;
    stroke(context, [[x, LABEL_PX], [x, height - LABEL_PX]], BLUE, 1);
    context.fillText(label, x, index % 2 ? height - 2 : LABEL_PX - 3);
  });
}
