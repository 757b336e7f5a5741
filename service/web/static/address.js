// The filters and the open event live in the address after "#", so that every view is a link.

const current = () => new URLSearchParams(location.hash.slice(1));

export const choices = () => Object.fromEntries(current());

export function linkWith(changes) {
  const parameters = current();
  for (const [name, value] of Object.entries(changes)) {
    if (value) parameters.set(name, value);
    else parameters.delete(name);
  }
  return `#${parameters}`;
}

export function choose(changes) {
  location.hash = linkWith(changes);
}

/** Takes a token out of the address, so that it is not passed on with a link. */
export function takeToken() {
  const token = /[#&]token=([^&]*)/.exec(location.hash)?.[1];
  if (token) history.replaceState(null, "", linkWith({ token: null }));
  return token && decodeURIComponent(token);
}
