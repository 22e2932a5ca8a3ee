// schema.d.ts is generated from the running service's /openapi.json.
import assert from "node:assert/strict";
import { test } from "node:test";
import { calculateJwkThumbprint, createRemoteJWKSet, decodeJwt, jwtVerify } from "jose";
import createClient from "openapi-fetch";
import type { paths } from "./schema.js";

const service = process.env.SERVICE_URL ?? assert.fail("SERVICE_URL is not set");
const client = createClient<paths>({ baseUrl: service });
const bearer = (secret: string) => ({ Authorization: `Bearer ${secret}` });

async function ok<Data>(call: Promise<{ data?: Data; error?: unknown }>): Promise<Data> {
  const { data, error } = await call;
  return data ?? assert.fail(JSON.stringify(error));
}

const register = (email: string) => client.POST("/auth/register", { body: { email, password: "correct horse", name: "Ann Lee" } });

test("a generated client registers, inits and tips", async () => {
  const { user, auth } = await ok(register("ann@example.com"));
  const headers = bearer(auth.accessToken);
  await ok(client.PATCH("/creators/me", { headers, body: { walletAddress: "8YKJi1grPY4boVtyN8GwJaBP7ZDKhZwyJwycjkuUAMgN" } }));
  await ok(client.PUT("/creators/origins", { headers, body: { origins: ["shop.example"] } }));
  const { apiKey } = await ok(client.POST("/creators/api-keys", { headers, body: { name: "Shop" } }));

  const { sessionToken, config } = await ok(client.POST("/sdk/init", {
    headers: bearer(apiKey), body: { creatorId: user.id, originUrl: "https://shop.example/blog", theme: "light" },
  }));
  assert.equal(config.creatorAddress, "8YKJ...AMgN");

  const { intentId } = await ok(client.POST("/sdk/tip", {
    headers: bearer(sessionToken),
    body: {
      creatorId: config.creatorId, amount: 2.5, inputTokenMint: "EPjFWdd5AufqSSqeM2qN1xzybapC8G4wEGGkZwyTDt1v",
      sourceWalletAddress: "8bkQAZVpr5zZyiKN63DdJCSjVivUKusjxYfP3SLFmWBD",
    },
  }));
  const intent = await ok(client.GET("/pay/{intentId}/status", { params: { path: { intentId } } }));
  assert.deepEqual([intent.status, intent.amountUsdc, intent.tokenSymbol], ["requires_action", 2.5, "USDC"]);
});

test("the generated types know required fields and error strings", async () => {
  // @ts-expect-error password is required
  const { error } = await client.POST("/auth/login", { body: { email: "nobody@example.com" } });
  // @ts-expect-error only registering has this error
  assert.ok(error?.error !== "Email already in use");
  assert.ok(error?.error === "Invalid payload");
});

test("jose verifies an access token from the JWKS, and refuses a tampered one", async () => {
  const { user, auth } = await ok(register("bob@example.com"));
  const keys = createRemoteJWKSet(new URL("/.well-known/jwks.json", service));
  const verify = (token: string) => jwtVerify(token, keys, { issuer: service, algorithms: ["EdDSA"] });

  const { payload, protectedHeader, key } = await verify(auth.accessToken);
  assert.deepEqual([payload.sub, payload.email], [user.id, "bob@example.com"]);
  assert.equal(protectedHeader.kid, await calculateJwkThumbprint(key));

  const [header, , signature] = auth.accessToken.split(".");
  const claims = Buffer.from(JSON.stringify({ ...decodeJwt(auth.accessToken), email: "ann@example.com" })).toString("base64url");
  await assert.rejects(verify(`${header}.${claims}.${signature}`), { code: "ERR_JWS_SIGNATURE_VERIFICATION_FAILED" });

  // Only the service knows that a session has ended.
  const headers = bearer(auth.accessToken);
  await ok(client.POST("/auth/logout", { headers }));
  await verify(auth.accessToken);
  assert.equal((await client.GET("/auth/me", { headers })).response.status, 401);
});
