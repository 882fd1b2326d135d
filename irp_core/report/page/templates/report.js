"use strict";

const collator = new Intl.Collator("en", { numeric: true });

// Rows without a value go last in both directions; ties keep the page's first order.
function sortRows(rows, header, sign) {
  const numeric = header.classList.contains("n");
  const keyed = rows.map((row) => {
    const cell = row.cells[header.cellIndex];
    return { row, key: numeric ? Number(cell.dataset.value) : cell.textContent };
  });
  const compare = numeric
    ? (a, b) => Number.isNaN(a) - Number.isNaN(b) || sign * (a - b) || 0
    : (a, b) => sign * collator.compare(a, b);
  return keyed.sort((a, b) => compare(a.key, b.key)).map(({ row }) => row);
}

function enableSorting(table, rows) {
  const headers = [...table.tHead.rows[0].cells];
  for (const header of headers) {
    header.addEventListener("click", () => {
      const ascending = header.getAttribute("aria-sort") !== "ascending";
      headers.forEach((other) => other.removeAttribute("aria-sort"));
      header.setAttribute("aria-sort", ascending ? "ascending" : "descending");
      table.tBodies[0].append(...sortRows(rows, header, ascending ? 1 : -1));
      table.parentElement.scrollTop = 0;
    });
  }
}

// Every word must match. A SNP's whole name matches that SNP alone, so rs12 does not find rs123.
function enableSearch(input, status, rows) {
  const lower = (node) => node.textContent.toLowerCase();
  const entries = rows.map((row) => ({
    row,
    snps: [...row.cells[0].querySelectorAll(".snp")].map(lower),
    text: `${lower(row.cells[0])} ${lower(row.cells[2])}`,
  }));
  const names = new Set(entries.flatMap((entry) => entry.snps));
  input.addEventListener("input", () => {
    const words = input.value.toLowerCase().split(/[\s,×]+/).filter(Boolean);
    for (const { row, snps, text } of entries) {
      row.hidden = !words.every((word) => (names.has(word) ? snps : text).includes(word));
    }
    const found = rows.filter((row) => !row.hidden).length;
    status.textContent = words.length ? `${found} ${found === 1 ? "match" : "matches"}.` : "";
  });
}

// Where the clipboard is refused, the paragraph stays selected for the reader to copy.
function enableCopying(button) {
  const paragraph = button.closest(".card").querySelector(".methods");
  button.addEventListener("click", () => {
    getSelection().selectAllChildren(paragraph);
    navigator.clipboard?.writeText(paragraph.innerText).then(
      () => (button.textContent = "Copied"),
      () => (button.textContent = "Selected: press Ctrl+C"),
    );
  });
}

for (const browser of document.querySelectorAll(".browser")) {
  const table = browser.querySelector("table");
  const rows = [...table.tBodies[0].rows];
  enableSorting(table, rows);
  enableSearch(browser.querySelector("input"), browser.querySelector(".matches"), rows);
}
document.querySelectorAll(".copy").forEach(enableCopying);
