// Receiver is an example of a webhook's endpoint. It prints each delivery whose signature is right.
package main

import (
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"os"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
)

func main() {
	if len(os.Args) != 3 {
		log.Fatal("usage: receiver HOST:PORT SECRET")
	}
	webhook, err := standardwebhooks.NewWebhook(os.Args[2])
	if err != nil {
		log.Fatal("the secret must be the whsec_… that making the webhook returned: ", err)
	}
	listener, err := net.Listen("tcp", os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("listening on", listener.Addr())

	receive := func(w http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, 64<<10))
		if err == nil {
			err = webhook.Verify(body, r.Header)
		}
		if err != nil {
			fmt.Println("refused:", err)
			http.Error(w, "bad signature", http.StatusUnauthorized)
			return
		}
		// A real receiver stores the id with the tip, and ignores an id that it has seen before.
		fmt.Printf("verified %s %s\n", r.Header.Get("webhook-id"), body)
	}
	server := http.Server{Handler: http.HandlerFunc(receive), ReadTimeout: 10 * time.Second}
	log.Fatal(server.Serve(listener))
}
