// Requests to the daemon, with the token if this browser has one.

const TOKEN = "stopewatch-token";

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export function rememberToken(token) {
  // A header cannot carry other characters, and no token holds them.
  localStorage.setItem(TOKEN, token.trim().replace(/[^!-~]/g, "?"));
}

export const hasToken = () => localStorage.getItem(TOKEN) !== null;

/** Parameters that are null or empty are left out, and a list repeats its name. */
export async function get(path, parameters = {}, patience = 20_000) {
  const query = new URLSearchParams();
  for (const [name, values] of Object.entries(parameters)) {
    for (const value of [values].flat()) if (value != null && value !== "") query.append(name, value);
  }
  const headers = hasToken() ? { Authorization: `Bearer ${localStorage.getItem(TOKEN)}` } : {};
  const response = await fetch(`api/v1/${path}?${query}`, { headers, signal: AbortSignal.timeout(patience) });
  if (response.ok) return response.json();
  const body = await response.json().catch(() => ({}));
  throw new Refusal(response.status, body.error ?? `the server answered ${response.status}`);
}
