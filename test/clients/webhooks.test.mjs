import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import { Webhook, WebhookVerificationError } from "standardwebhooks";

const service = process.env.SERVICE_URL ?? assert.fail("SERVICE_URL is not set");

async function post(path, bearer, body = {}) {
  const headers = { "Content-Type": "application/json", Authorization: `Bearer ${bearer}` };
  const reply = await fetch(service + path, { method: "POST", headers, body: JSON.stringify(body) });
  const answer = await reply.json();
  assert.equal(reply.status, 200, JSON.stringify(answer));
  return answer;
}

test("standardwebhooks verifies a delivery, with either secret during an overlap", async (t) => {
  const receiver = createServer().listen(0, "127.0.0.1");
  t.after(() => receiver.close().closeAllConnections());
  await once(receiver, "listening");
  const { auth } = await post("/auth/register", "", { email: "ann@example.com", password: "correct horse", name: "Ann Lee" });
  const asAnn = (path, body) => post(path, auth.accessToken, body);
  const { webhook, secret: first } = await asAnn("/creators/webhooks", { url: `http://127.0.0.1:${receiver.address().port}/tips` });
  const replaceSecret = async () => (await asAnn(`/creators/webhooks/${webhook.id}/secret`)).secret;

  async function expectDelivery({ signedBy, notBy }) {
    const [[request, response], { event }] = await Promise.all([once(receiver, "request"), asAnn("/creators/test-tip")]);
    const body = await text(request);
    response.end();
    const refused = (secret, body, headers) => assert.throws(() => new Webhook(secret).verify(body, headers), WebhookVerificationError);
    for (const secret of signedBy) {
      assert.deepEqual(new Webhook(secret).verify(body, request.headers), { type: "tip.test", timestamp: event.timestamp, data: event });
      refused(secret, body.replace('"amountUsdc":5', '"amountUsdc":6'), request.headers);
      refused(secret, body, { ...request.headers, "webhook-id": "msg_another" });
    }
    for (const secret of notBy) refused(secret, body, request.headers);
  }

  await expectDelivery({ signedBy: [first], notBy: [`whsec_${Buffer.alloc(32, 7).toString("base64")}`] });
  const second = await replaceSecret();
  await expectDelivery({ signedBy: [first, second], notBy: [] });
  const third = await replaceSecret();
  await expectDelivery({ signedBy: [second, third], notBy: [first] });
});
