const natural = new Intl.Collator("en", { numeric: true }).compare;

function sortBy(heading, part, rows, bodies) {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.closest("details").querySelectorAll("th")) {
    other.removeAttribute("aria-sort");
  }
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const numeric = heading.classList.contains("n");
  const keyed = rows.map((row) => {
    const text = row[part].cells[heading.cellIndex].textContent;
    return { row, text, number: numeric ? parseFloat(text.replace(/^[<*†[]+/, "").replace("−", "-")) : NaN };
  });
  // Cells without a number go last, whichever the direction.
  keyed.sort((a, b) => isNaN(a.number) - isNaN(b.number)
    || sign * (isNaN(a.number) ? natural(a.text, b.text) : a.number - b.number));
  bodies.forEach((body, place) => body.append(...keyed.map(({ row }) => row[place])));
}

// Every word must be in the row. Digits alone must be a whole word, so "4" finds subject 4.
// A wide table is in several parts, and `rows` holds each row's piece in all of them.
function filterBy(input, rows) {
  const words = input.value.toLowerCase().split(/\s+/).filter(Boolean);
  let shown = 0;
  for (const pieces of rows) {
    const cells = pieces.flatMap((piece) => [...piece.cells]);
    const text = cells.map((cell) => ` ${cell.textContent} `).join("").toLowerCase();
    const found = words.every((word) => text.includes(/^\d+$/.test(word) ? ` ${word} ` : word));
    for (const piece of pieces) piece.hidden = !found;
    shown += found;
  }
  input.nextElementSibling.textContent = words.length ? `${shown} of ${rows.length} rows` : "";
}

for (const block of document.querySelectorAll("details.table")) {
  const bodies = [...block.querySelectorAll("tbody")];
  const rows = [...bodies[0].rows].map((_, place) => bodies.map((body) => body.rows[place]));
  block.querySelectorAll("thead").forEach((head, part) => {
    for (const heading of head.lastElementChild.cells) {
      heading.addEventListener("click", () => sortBy(heading, part, rows, bodies));
    }
  });
  block.querySelector("input")?.addEventListener("input", (event) => filterBy(event.target, rows));
}
