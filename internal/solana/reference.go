package solana

import (
	"bytes"
	"crypto/sha256"

	sol "github.com/gagliardetto/solana-go"
)

// A reference is a read-only key in a transaction, by which a payment is found and matched to its intent.
// It does not give away the intent's id.

// markAt is where the mark starts in a marked reference. The 8 bytes from there on are the mark.
const markAt = 24

// Reference is the reference of a payout, and of a tip that was opened before data format 3.
func Reference(intentID string) string { return plainReference(intentID).String() }

func plainReference(intentID string) sol.PublicKey {
	return sha256.Sum256([]byte("tipstack/reference/" + intentID))
}

// MarkedReference is the reference of a tip. It ends in a hash of its own start and the creator's id. So the
// tip can be recognised on the chain without any record of the intent, and without a secret.
func MarkedReference(intentID, creatorID string) string {
	reference := plainReference(intentID)
	copy(reference[markAt:], mark(reference, creatorID))
	return reference.String()
}

func mark(reference sol.PublicKey, creatorID string) []byte {
	sum := sha256.Sum256([]byte("tipstack/mark/" + creatorID + "/" + string(reference[:markAt])))
	return sum[:len(reference)-markAt]
}

// MarkedFor returns the references in the transaction that are marked for a creator.
func (l *Landed) MarkedFor(creatorID string) (references []string) {
	for _, k := range l.keys {
		if bytes.Equal(k[markAt:], mark(k, creatorID)) {
			references = append(references, k.String())
		}
	}
	return references
}
