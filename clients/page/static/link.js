/** The WebSocket to Python, which comes back by itself, and the difference between the two clocks. */

const REPLACED = 4000; // another page has taken this one's place
const CLOCK_SAMPLES = 20;

/** @type {WebSocket | undefined} */
let socket;
/** @type {{delay: number, offset: number}[]} */
let samples = [];

/** @param {object} message */
export function send(message) {
  if (socket?.readyState === WebSocket.OPEN) socket.send(JSON.stringify(message));
}

/** Ask for Python's clock. The quickest of the last exchanges gives the difference. */
export function compareClocks() {
  send({ type: "clock", sent: performance.now() });
}

/** A time of this page, in milliseconds, as seconds of CLOCK_MONOTONIC. @param {number} time */
export function monotonic(time) {
  const [quickest] = [...samples].sort((first, second) => first.delay - second.delay);
  return quickest && time / 1000 + quickest.offset;
}

/** @param {(message: any) => void} hear  gets each message, and one of the type `lost` when the connection ends */
export function connect(hear) {
  socket = new WebSocket(new URL("socket", location.href.replace(/^http/, "ws")));
  socket.onopen = () => [0, 50, 100, 150].forEach((delay) => setTimeout(compareClocks, delay));
  socket.onmessage = (event) => {
    const [message, time] = [JSON.parse(event.data), performance.now()];
    if (message.type !== "clock") return hear(message);
    const sample = { delay: time - message.sent, offset: message.clock - (time + message.sent) / 2000 };
    samples = [...samples.slice(1 - CLOCK_SAMPLES), sample];
  };
  socket.onclose = (event) => {
    hear({ type: "lost" });
    if (event.code !== REPLACED) setTimeout(() => connect(hear), 1000);
  };
}
