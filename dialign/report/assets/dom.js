// Elements, whose content is only ever set as text.

export const byId = (id) => document.getElementById(id);
export const clamp = (value, least, most) => Math.max(least, Math.min(value, most));
export const counted = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;

export function element(tag, text) {
  return Object.assign(document.createElement(tag), { textContent: text });
}

// Each entry is a text and its colour.
export function showKey(container, entries) {
  container.replaceChildren(
    ...entries.map(([text, colour]) => {
      const entry = element("span", text);
      entry.style.setProperty("--swatch", colour);
      return entry;
    }),
  );
}

export function showStatus(output, text, isError = false) {
  output.textContent = text;
  output.classList.toggle("error", isError);
}
