// @ts-check
// Turning an invitation into a pass. Nothing but a press does that, so a link's preview uses none up.

import { find, say } from "./elements.js";
import { recall, remember } from "./stored.js";

const CHECKING_PATIENCE_MS = 3000;

/** Otherwise this is the station's own address, whose path is its secret. */
export const isInvited = location.pathname.startsWith("/desk/");

/** @type {() => string | null} */
export const pass = () => (isInvited ? recall("pass") : null);

/** @type {(link: string) => string | undefined} */
const invitationIn = (link) => link.match(/#invitation=(\w+)/)?.[1];

// An invitation that is opened in this tab changes only the fragment.
addEventListener("hashchange", () => invitationIn(location.hash) && location.reload());

/** @returns {Promise<boolean>} Whether the daemon is there, and no longer lets this page in. */
export async function isShutOut() {
  const options = { headers: { Authorization: `Bearer ${pass()}` }, signal: AbortSignal.timeout(CHECKING_PATIENCE_MS) };
  const response = await fetch("pass", options).catch(() => null);
  return [401, 403, 429].includes(response?.status ?? 0);
}

/**
 * @param {string} invitation
 * @returns {Promise<string>} Why that failed, or nothing.
 */
async function redeem(invitation) {
  try {
    const response = await fetch("pass", { method: "POST", body: invitation });
    const text = await response.text();
    if (response.ok) remember("pass", text);
    // Someone who is signed in has come back by their old link.
    return response.ok || (response.status === 403 && pass() && !(await isShutOut())) ? "" : text;
  } catch {
    return "No contact with the station. Try again.";
  }
}

/** Ends once this browser has a pass, or at once if it needs none. */
export async function signIn() {
  const [form, linked] = [find(document, "#sign-in"), invitationIn(location.hash)];
  if (!isInvited || (pass() && !linked)) return;
  [form.hidden, find(form, ".invited").hidden, find(form, ".uninvited").hidden] = [false, !linked, Boolean(linked)];
  form.addEventListener("submit", (/** @type {Event} */ event) => event.preventDefault());
  for (let problem = "none yet"; problem; ) {
    await new Promise((press) => form.addEventListener("submit", press, { once: true }));
    const invitation = linked ?? invitationIn(find(form, "input").value);
    problem = invitation ? await redeem(invitation) : "That is no invitation. Paste the whole link.";
    say(find(form, ".problem"), problem);
  }
  history.replaceState(null, "", location.pathname);
  form.hidden = true;
}

/** Leaves nothing of the station on show, or playing. */
export function signOut() {
  remember("pass", null);
  location.reload();
}
