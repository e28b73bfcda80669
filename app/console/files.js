// Files that are dropped on the page: a grid to store, or a table or a list to try on the grid that is selected.
import { call } from "./api.js";

export const isGridFile = (file) => !/\.(csv|tsv|xlsx?|ods|con|mon|sub)$/i.test(file.name);
export const isSubsystemFile = (file) => /\.sub$/i.test(file.name);
export const isConFile = (file) => /\.con$/i.test(file.name);
export const isMonFile = (file) => /\.mon$/i.test(file.name);

export function withSubsystems(contingencies, subsystems) {
  const form = new FormData();
  form.append("contingencies", contingencies);
  form.append("subsystems", subsystems);
  return form;
}

// The stored grid, or null if the dispatcher keeps the one of that name.
export async function store(file, grids) {
  const name = file.name.replace(/(\.[a-z]{1,5})?(\.gz|\.bz2)?$/i, "").replace(/[^A-Za-z0-9_.-]/g, "_").slice(0, 100) || "grid";
  if (grids.some((grid) => grid.name === name) && !confirm(`Replace the stored grid ${name} with this file?`)) return null;
  return call("PUT", `grids/${name}`, file);
}

// Of a .mon file, or a table with a column `id`. Null for a profile or a list of outages, which make a study.
export async function scenarioOf(file, grid, subsystems) {
  if (isConFile(file)) return null;
  // The subsystems go last, so that an error has the number of the .mon file's own line.
  if (isMonFile(file)) return call("POST", `grids/${grid}/scenario`, subsystems ? new Blob([file, "\n", subsystems]) : file);
  return call("POST", `grids/${grid}/scenario`, file).catch((error) => (error.message.includes("a column `id`") ? null : Promise.reject(error)));
}
