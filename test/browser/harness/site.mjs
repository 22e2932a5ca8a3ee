// A creator's own site.
import { once } from "node:events";
import { createServer } from "node:http";

export async function startSite() {
  const pages = new Map();
  const server = createServer((request, response) => {
    const { html = "", headers = {} } = pages.get(request.url) ?? {};
    response.writeHead(html ? 200 : 204, { "Content-Type": "text/html; charset=utf-8", ...headers }).end(html);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  // Loopback hosts may always frame the checkout, so the site goes by a name.
  const origin = `http://shop.test:${server.address().port}`;
  return {
    origin,
    /** Returns the URL of a new page. */
    publish(body, headers) {
      const path = `/${pages.size}`;
      pages.set(path, { html: `<!doctype html><html lang="en"><meta name="viewport" content="width=device-width"><title>Shop</title><body>${body}`, headers });
      return origin + path;
    },
    close() {
      server.close();
      server.closeAllConnections();
    },
  };
}
