// Whatever a user wrote enters the page as a text node, and never as markup.

const POLL_MS = 1000;
const PAGE_SIZE = 20;
const $ = (selector) => document.querySelector(selector);
const tokens = [""]; // of each page up to the one shown
const chosen = []; // the studies to compare, in the order of choice
let nextToken = "";
let requestId = "";

function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

function say(selector, text) {
  Object.assign($(selector), { textContent: text, hidden: !text });
}

// Without any name and password that the page's own address holds, which fetch refuses.
const address = (path) => new URL(`v1/${path}`, location.origin + location.pathname);

async function call(path, options) {
  const response = await fetch(address(path), options);
  if (response.status === 204) return null;
  const body = await response.json().catch(() => ({ message: `The server answered ${response.status}.` }));
  if (response.ok) return body;
  const faults = body.details?.[0]?.field_violations?.map((one) => [one.field, one.description].filter(Boolean).join(": "));
  throw new Error(faults?.join("\n") || body.message);
}

const word = (name, prefix) => name.replace(prefix, "").toLowerCase().replaceAll("_", " ");

function amount(value, signDisplay = "auto") {
  if (typeof value !== "number") return value ?? "";
  const digits = Math.abs(value) >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 4 };
  return (Math.abs(value) < 1e-6 ? 0 : value).toLocaleString("en", { ...digits, signDisplay });
}

// Submitting

$("#new").addEventListener("input", () => (requestId = ""));
$("#new").addEventListener("submit", async (event) => {
  event.preventDefault();
  const form = new FormData(event.target);
  for (const file of $("#files").files) form.append("files", file, file.name);
  for (const file of $("#folder").files) form.append("files", file, file.webkitRelativePath.replace(/^[^/]*\//, ""));
  for (const line of $("#settings").value.split("\n")) if (line.trim()) form.append("settings", line.trim());
  // Kept until an answer comes, so that trying again after a lost one starts no second study.
  requestId ||= crypto.getRandomValues(new Uint32Array(4)).join("-");
  form.set("request_id", requestId);
  $("#start").disabled = true;
  say("#refusal", "");
  try {
    await call("uploads", { method: "POST", body: form });
    requestId = "";
    tokens.length = 1;
    await refresh();
  } catch (error) {
    say("#refusal", error.message);
  }
  $("#start").disabled = false;
});

// The list

function progressText({ stage, grid_round, window, window_count, round, annual_cost, gap, elapsed_seconds }) {
  const parts = [stage, grid_round && `grid round ${grid_round}`, window && `window ${window} of ${window_count}`];
  parts.push(round && `round ${round}`, typeof annual_cost === "number" && `best cost ${amount(annual_cost)}`);
  parts.push(typeof gap === "number" && `gap ${gap.toExponential(1)}`);
  return [...parts, `${Math.round(elapsed_seconds)} s`].filter(Boolean).join(", ");
}

function stateOf(study) {
  const state = word(study.state, "STUDY_STATE_");
  const label = state === "finished" ? word(study.status, "STATUS_") : state;
  const className = label === "optimal" ? "good" : ["finished", "failed"].includes(state) ? "bad" : "";
  const detail = { running: () => progressText(study.progress), failed: () => study.error.message }[state];
  return [make("span", { className }, label), make("div", { className: "quiet" }, detail?.() ?? study.message)];
}

function action(label, work) {
  const onclick = () => work().then(refresh, (error) => say("#refusal", error.message));
  return make("button", { onclick }, label);
}

function rowOf(study) {
  const isFinished = study.state === "STUDY_STATE_FINISHED";
  const hasPlan = study.annual_cost !== undefined;
  const link = (label, file, more) => make("a", { href: address(`${study.name}/files/${file}`), ...more }, label);
  const actions = isFinished ? [link("Report", "report.html", { target: "_blank" }), link("JSON", "summary.json", { download: "" })] : [];
  if (hasPlan) actions.push(link("CSV", "dispatch.csv", { download: "" }), link("Excel", "results.xlsx", { download: "" }));
  const remove = async () => {
    if (!confirm(`Delete ${study.case_name} and its result?`)) return;
    await call(study.name, { method: "DELETE" });
    choose(study, false);
  };
  actions.push(study.end_time ? action("Delete", remove) : action("Cancel", () => call(`${study.name}/cancel`, { method: "POST" })));
  const box = make("input", { type: "checkbox", ariaLabel: `Compare ${study.case_name}`, onchange: () => choose(study, box.checked) });
  return make("tr", { id: study.name },
    make("td", {}, isFinished ? box : ""),
    make("td", {}, study.case_name, make("div", { className: "quiet" }, study.name.slice(8, 16))),
    make("td", {}, new Date(study.create_time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" })),
    make("td", { className: "state" }, ...stateOf(study)),
    make("td", { className: "number" }, study.lcoh_per_kg === undefined ? "" : `${amount(study.lcoh_per_kg)} ${study.currency}/kg`),
    make("td", { className: "number" }, hasPlan ? `${amount(study.annual_cost)} ${study.currency}` : ""),
    make("td", { className: "actions" }, ...actions));
}

async function refresh() {
  const token = tokens.at(-1);
  const page = await call(`studies?page_size=${PAGE_SIZE}&page_token=${token}`);
  if (token !== tokens.at(-1)) return;
  const rows = page.studies.map((study) => {
    // A row is kept while its state is, so that no button vanishes under a click.
    const shown = document.getElementById(study.name);
    const row = shown?.dataset.state === study.state ? shown : rowOf(study);
    row.dataset.state = study.state;
    if (!study.end_time) row.querySelector(".state").replaceChildren(...stateOf(study));
    return row;
  });
  const body = $("#studies tbody");
  if (rows.length !== body.children.length || rows.some((row, place) => row !== body.children[place])) body.replaceChildren(...rows);
  nextToken = page.next_page_token;
  $("#studies").hidden = !rows.length;
  $("#none").hidden = rows.length > 0;
  $("#older").hidden = !nextToken;
  $("#newer").hidden = tokens.length === 1;
  tick();
}

$("#older").onclick = () => tokens.at(-1) !== nextToken && tokens.push(nextToken) && refresh();
$("#newer").onclick = () => tokens.pop() && refresh();

// Comparing

function tick() {
  for (const box of document.querySelectorAll("#studies input")) box.checked = chosen.some((one) => one.name === box.closest("tr").id);
}

const isFinanced = (summary) => summary.finance?.basis.inflation !== undefined;

function financedFigures({ finance = {}, products = {} }, money) {
  const { basis = {}, annualised_assets: annualised = [], uncosted_assets: uncosted = [], unpriced_demands: unpriced = [] } = finance;
  const ratio = (value, factor) => (value === undefined ? value : annualised.length + uncosted.length ? "not the project's" : factor * value);
  const terms = [basis.money, basis.tax === "after" ? "after tax" : "before tax", basis.subsidies?.length ? "with subsidies" : "no subsidies"];
  const product = finance.break_even_product;
  return [
    ["Terms of the return", basis.money && terms.join(", ")],
    [`Project NPV${money}`, finance.project_npv],
    ["Project IRR, %", ratio(finance.project_irr, 100)],
    ["Equity IRR, %", ratio(finance.equity_irr, 100)],
    [`Equity NPV${money}`, finance.equity_npv],
    ["Least DSCR", ratio(finance.min_dscr, 1)],
    [`Break-even price of hydrogen${money} per kg, real`, finance.break_even_price_per_kg],
    [`Break-even price of ${product}${money} per ${products[product]?.unit}, real`, finance.break_even_price_per_unit],
    ["Demands with no income in these", unpriced.join(", ") || undefined],
  ];
}

function sizesOf(summary) {
  const units = { mw: "MW", mwh: "MWh", kg: "kg", h: "kg/h" };
  const stages = Object.entries(summary.stages ?? { "": summary });
  return stages.flatMap(([stage, { capacities = {} }]) => Object.entries(capacities).flatMap(([asset, own]) =>
    Object.entries(own).map(([quantity, size]) => {
      const unit = summary.capacity_units?.[asset]?.[quantity] ?? units[quantity.split("_").at(-1)] ?? "items";
      return [`${asset}: ${quantity.replace(/_(mwh|mw|kg_per_h|kg|per_h)$/, "")}, ${unit}${stage && `, in stage ${stage}`}`, size];
    })));
}

// Where either study is financed, both lead with their return, and their other money says that it is of another kind.
function figuresOf(summary, withFinancing) {
  const { hydrogen = {}, rfnbo = {}, finance = {}, economics = {}, grid_check: grid = {}, value_of_information: worth = {} } = summary;
  const real = withFinancing ? ", real and before tax and subsidies" : "";
  const money = summary.currency ? `, ${summary.currency}` : "";
  const income = summary.operation?.runs[summary.operation.policy].income;
  const isAnnualised = finance.annualised_assets?.length > 0;
  const products = Object.entries(summary.products ?? {}).filter(([, own]) => !own.is_by_product).flatMap(([node, own]) => [
    [`Levelised cost of ${node}${money} per ${own.unit}${real}`, own.levelised_cost_per_unit],
    [`Delivery of ${node}, ${own.unit} a year`, own.amount_per_year],
    [`CO2 of ${node}, kg per ${own.unit}`, own.co2_kg_per_unit]]);
  return new Map([
    ["Status", summary.status.replace("_", " ")],
    ["Period", `${summary.time.start.slice(0, 10)} to ${summary.time.end.slice(0, 10)}`],
    ...(withFinancing ? financedFigures(summary, money) : []),
    ...products,
    [`Cost of hydrogen (LCOH)${money} per kg${real}`, hydrogen.lcoh_per_kg],
    ["Hydrogen made, t a year", hydrogen.made_kg_per_year && hydrogen.made_kg_per_year / 1000],
    ["Full-load hours", hydrogen.full_load_hours],
    ["CO2 of own hydrogen, kg per kg", hydrogen.co2_kg_per_kg],
    ["RFNBO share, %", rfnbo.share && 100 * rfnbo.share],
    [`${finance.later_investment === undefined ? "Total investment" : "Investment for the first stage"}${money}`, isAnnualised ? "not known in full" : finance.total_investment],
    [`Investment for later stages${money}`, isAnnualised ? undefined : finance.later_investment],
    [`Annual cost${money}${real}`, summary.annual_cost],
    [`Income in the period${money}`, income],
    [`Net present cost${money}${real}`, economics.npc],
    [`VSS${money}`, worth.vss],
    [`EVPI${money}`, worth.evpi],
    ["The grid carries it", { true: "yes", false: "NO" }[grid.valid]],
    ...sizesOf(summary),
    ["Warnings", summary.warnings.length],
  ].filter(([, value]) => value !== undefined && value !== null));
}

async function choose(study, isChosen) {
  const kept = chosen.filter((one) => one.name !== study.name);
  chosen.splice(0, 2, ...(isChosen ? [...kept, study].slice(-2) : kept));
  tick();
  $("#comparison").hidden = true;
  const pair = [...chosen];
  if (pair.length < 2) return;
  try {
    const summaries = await Promise.all(pair.map((one) => call(`${one.name}/files/summary.json`)));
    if (pair.every((one, place) => one === chosen[place])) compare(pair, summaries);
  } catch (error) {
    say("#refusal", error.message);
  }
}

function compare(pair, summaries) {
  const [first, second] = summaries.map((one) => figuresOf(one, summaries.some(isFinanced)));
  const cells = (tag, label, ...values) => make("tr", {}, make(tag, {}, label), ...values.map((one) => make(tag, { className: "number" }, one)));
  $("#comparison thead").replaceChildren(cells("th", "", ...pair.map((one) => `${one.case_name} (${one.name.slice(8, 16)})`), "Difference", "%"));
  $("#comparison tbody").replaceChildren(...[...new Set([...first.keys(), ...second.keys()])].map((label) => {
    const [before, after] = [first.get(label), second.get(label)];
    const change = typeof before === "number" && typeof after === "number" ? after - before : null;
    const share = change !== null && Math.abs(before) > 1e-6 ? Math.round((1000 * change) / Math.abs(before)) / 10 : null;
    return cells("td", label, amount(before), amount(after), amount(change, "exceptZero"), amount(share, "exceptZero"));
  }));
  say("#caveat", summaries.some((one) => one.status !== "optimal") ? "Not both of these are proven, valid plans." : "");
  $("#comparison").hidden = false;
  $("#comparison").scrollIntoView({ block: "nearest" });
}

for (;;) {
  await refresh().then(() => say("#away", ""), (error) => say("#away", `The list is not up to date: ${error.message}`));
  await new Promise((resolve) => setTimeout(resolve, POLL_MS));
}
