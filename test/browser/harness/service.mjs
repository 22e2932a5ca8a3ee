// The real program, in a process and a folder of its own.
import assert from "node:assert/strict";
import { execFile, spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { copyFileSync, mkdtempSync, renameSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";

/** Bounds every wait. It is long because only a failure uses it up. */
export const PATIENCE = 45_000;

/** Returns the first truthy answer. */
export async function eventually(what, ask) {
  for (const end = Date.now() + PATIENCE; Date.now() < end; await sleep(50)) {
    const answer = await ask();
    if (answer) return answer;
  }
  assert.fail(`waited in vain for ${what}`);
}

/** A port below those that the kernel hands out, so no outgoing connection takes it meanwhile. */
async function freePort() {
  const port = 20_000 + Math.floor(Math.random() * 12_000);
  const probe = createServer().listen(port, "127.0.0.1");
  if (!(await once(probe, "listening").catch(() => false))) return freePort();
  await once(probe.close(), "close");
  return port;
}

/** @param {...string} flags of `tipstack serve` */
export async function startService(...flags) {
  const binary = process.env.BINARY_UNDER_TEST;
  assert.ok(binary, "run `go test -tags browser ./test/browser`, or set BINARY_UNDER_TEST to a tipstack binary");
  const dir = mkdtempSync(join(tmpdir(), "tipstack-browser-"));
  const address = `127.0.0.1:${await freePort()}`;
  const url = `http://${address}`;
  let child, ended;
  process.on("exit", () => child.kill("SIGKILL"));

  async function start() {
    child = spawn(binary, ["serve", "--listen", address, "--rate-limit=off", ...flags], { cwd: dir, env: {}, stdio: ["ignore", "ignore", "pipe"] });
    ended = once(child, "close");
    let log = "";
    child.stderr.on("data", (text) => (log += text));
    await eventually("the service to be ready", () => {
      assert.equal(child.exitCode, null, log);
      return fetch(`${url}/readyz`).then((response) => response.ok, () => false);
    });
  }

  async function kill() {
    child.kill("SIGKILL");
    await ended;
  }
  await start();

  /** Returns a caller for which any status but 200 is a failure. */
  const as = (bearer) => async (method, path, body) => {
    const headers = { "Content-Type": "application/json", ...(bearer && { Authorization: `Bearer ${bearer}` }) };
    const response = await fetch(url + path, { method, headers, body: JSON.stringify(body) });
    const reply = await response.json();
    assert.equal(response.status, 200, `${method} ${path}: ${JSON.stringify(reply)}`);
    return reply;
  };

  /** Runs one of the operator's commands, in the service's folder. */
  const command = (...words) => promisify(execFile)(binary, words, { cwd: dir, env: {} });

  async function restart(meanwhile) {
    await kill();
    await meanwhile?.();
    await start();
  }

  return {
    url,
    command,
    /** Takes a backup, and returns the function that restores it. */
    async backUp() {
      await command("backup", "--out", "test.backup");
      return () => restart(async () => {
        renameSync(join(dir, "data"), join(dir, "lost"));
        await command("restore", "--from", "test.backup");
        copyFileSync(join(dir, "lost", "master.key"), join(dir, "data", "master.key"));
      });
    },
    /** Loses the master key, resets it, and starts the program again. */
    resetKey: () => restart(() => {
      rmSync(join(dir, "data", "master.key"));
      return command("key", "reset", "--yes");
    }),
    outbox: join(dir, "data", "outbox"),
    as,
    /** Registers a creator. `call` has its session, and `sdk` its API key. */
    async creator({ name = "Ann Lee", walletAddress } = {}) {
      const credentials = { email: `${randomUUID()}@example.com`, password: "correct horse" };
      const { user, auth } = await as()("POST", "/auth/register", { ...credentials, name });
      const call = as(auth.accessToken);
      if (walletAddress) await call("PATCH", "/creators/me", { walletAddress });
      const sdk = as((await call("POST", "/creators/api-keys", {})).apiKey);
      const events = async () => (await sdk("GET", `/sdk/events?creatorId=${user.id}`)).events;
      return { id: user.id, ...credentials, walletAddress, call, sdk, events, checkoutUrl: `${url}/checkout/${user.id}` };
    },
    /** Kills the program, runs `meanwhile`, and starts it again on the same data and port. */
    restart,
    async close() {
      await kill();
      rmSync(dir, { recursive: true });
    },
  };
}
