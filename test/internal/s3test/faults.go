package s3test

import (
	"math/rand/v2"
	"time"
)

// Fault is what the proxy does wrong with one request.
type Fault string

const (
	// None passes the request on.
	None Fault = ""
	// ServerError answers 500, and does not pass the request on.
	ServerError Fault = "server error"
	// SlowDown answers 503 with S3's code for too many requests, and does not pass the request on.
	SlowDown Fault = "slow down"
	// Denied answers 403, as a store does whose policy forbids the request.
	Denied Fault = "denied"
	// LostAnswer lets the server carry out the request, and then closes the connection without an answer.
	LostAnswer Fault = "lost answer"
	// CutUpload sends the server half of the request's body, and then closes both connections.
	CutUpload Fault = "cut upload"
	// CutDownload sends the client half of the answer's body, and then closes the connection.
	CutDownload Fault = "cut download"
	// Stall waits for stallTime, and then closes the connection without an answer.
	Stall Fault = "stall"
	// Hang gives no answer until the client gives up.
	Hang Fault = "hang"
)

const stallTime = 2 * time.Second

// BriefFaults are the faults that end without the client's help, and that a second attempt can overcome.
var BriefFaults = []Fault{ServerError, SlowDown, LostAnswer, CutUpload, CutDownload, Stall}

// Plan chooses the fault for a request. The proxy calls it for one request at a time.
type Plan func(Request) Fault

// Always gives every request the same fault.
func Always(fault Fault) Plan { return func(Request) Fault { return fault } }

// When gives a fault to the requests that match, and lets the others through.
func When(matches func(Request) bool, fault Fault) Plan {
	return func(r Request) Fault {
		if matches(r) {
			return fault
		}
		return None
	}
}

// FirstAttempts gives a fault to the first request for each method and key, and lets the later ones through. Of all
// lists, it spoils one first page and one later page.
func FirstAttempts(fault Fault) Plan {
	type kind struct {
		method, key string
		isLaterPage bool
	}
	attempted := map[kind]bool{}
	return func(r Request) Fault {
		k := kind{r.Method, r.Key, r.IsLaterPage()}
		if attempted[k] {
			return None
		}
		attempted[k] = true
		return fault
	}
}

// AtRandom gives one of BriefFaults to a share of the requests.
func AtRandom(seed uint64, share float64) Plan {
	random := rand.New(rand.NewPCG(seed, 0))
	return func(Request) Fault {
		if random.Float64() >= share {
			return None
		}
		return BriefFaults[random.IntN(len(BriefFaults))]
	}
}
