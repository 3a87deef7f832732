// What the program put into the page.

const bytes = (text) => Uint8Array.from(atob(text), (character) => character.charCodeAt(0));

export const data = JSON.parse(document.getElementById("data").textContent);
export const rows = data.rows;
export const count = rows.length;
export const width = rows[0].length;
export const isProtein = data.type === "protein";
export const tracks = data.tracks.map((track) => ({ ...track, percents: bytes(track.percents) }));
