// On a phone each row of a table becomes a card, so each cell needs the heading of its column.
for (const table of document.querySelectorAll("table:has(> thead):not(.content)")) {
  const headings = [...table.tHead.rows[0].cells].map((cell) =>
    cell.querySelector(".visually-hidden") ? "" : cell.textContent.trim(),
  );
  for (const row of table.querySelectorAll(":scope > tbody > tr")) {
    for (const cell of row.cells) {
      const isEmpty = !cell.children.length && !cell.textContent.trim();
      if (!isEmpty && cell.colSpan === 1 && headings[cell.cellIndex]) cell.dataset.label = headings[cell.cellIndex];
    }
  }
  table.classList.add("cards");
}
