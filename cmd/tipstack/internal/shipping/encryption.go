package shipping

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"filippo.io/age"
	"github.com/klauspost/compress/zstd"

	"tipstack/internal/masterkey"
	"tipstack/internal/objectstore"
	"tipstack/persistence"
)

// A shipped file is an age file. Inside is a zstd stream, and inside that are a header, as one line of JSON, and
// the payload. The payloads of a copy's parts, joined together, are a backup as `tipstack backup` writes it.

type header struct {
	// File is the file's identity, so a file that has been renamed or swapped is refused.
	File   string `json:"file"`
	Format int    `json:"format"`
	// Last marks the last part of a copy.
	Last bool `json:"last,omitempty"`
	// MasterKeys holds the keys that the generation has needed so far, in hex.
	MasterKeys []string `json:"masterKeys"`
}

// content is what a shipped file holds.
type content struct {
	keys    []masterkey.Key
	last    bool
	payload []byte
}

// newCompressor returns one small encoder, which keeps the memory of shipping low.
func newCompressor() *zstd.Encoder {
	encoder, _ := zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(1), zstd.WithWindowSize(1<<20))
	return encoder // only invalid options give an error
}

func newDecompressor() *zstd.Decoder {
	decoder, _ := zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxMemory(objectstore.MaxSize))
	return decoder // only invalid options give an error
}

func (s *Shipper) encrypt(f file, c content) ([]byte, error) {
	h := header{File: f.identity(), Format: persistence.Format, Last: c.last}
	for _, key := range c.keys {
		h.MasterKeys = append(h.MasterKeys, strings.TrimSpace(key.Text()))
	}
	line, err := json.Marshal(h)
	if err != nil {
		return nil, err
	}
	// The header is a zstd frame of its own. Compressed together with text that users choose, the keys could be
	// guessed from the sizes of the files.
	compressed := s.compressor.EncodeAll(c.payload, s.compressor.EncodeAll(append(line, '\n'), nil))
	encrypted := bytes.NewBuffer(make([]byte, 0, len(compressed)+8<<10))
	w, err := age.Encrypt(encrypted, s.Recipients...)
	if err != nil {
		return nil, err
	}
	_, err = w.Write(compressed)
	if err := errors.Join(err, w.Close()); err != nil {
		return nil, err
	}
	return encrypted.Bytes(), nil
}

// These errors complete a sentence that starts with a file's name.
var (
	errMissing      = errors.New("is missing")
	errDamaged      = errors.New("is damaged or cut short")
	errOtherKey     = errors.New("was not encrypted for this private key, or is damaged")
	errNewerProgram = errors.New("was written by a newer tipstack: upgrade tipstack")
)

func (r *Restorer) decrypt(f file, encrypted []byte) (c content, err error) {
	decrypted, err := age.Decrypt(bytes.NewReader(encrypted), r.Identities...)
	if _, noMatch := errors.AsType[*age.NoIdentityMatchError](err); noMatch {
		return c, errOtherKey
	} else if err != nil {
		return c, errDamaged
	}
	compressed, err := io.ReadAll(decrypted)
	if err != nil {
		return c, errDamaged
	}
	plain, err := r.decompressor.DecodeAll(compressed, nil)
	line, payload, _ := bytes.Cut(plain, []byte("\n"))
	var h header
	switch {
	case err != nil || json.Unmarshal(line, &h) != nil:
		return c, errors.New("is not a file that tipstack has shipped")
	case h.Format > persistence.Format:
		return c, fmt.Errorf("has format %d, so it %w", h.Format, errNewerProgram)
	case h.File != f.identity():
		return c, fmt.Errorf("is out of place: it was shipped as %.120q", h.File)
	}
	c = content{keys: make([]masterkey.Key, len(h.MasterKeys)), last: h.Last, payload: payload}
	for i, text := range h.MasterKeys {
		if c.keys[i].UnmarshalText([]byte(text)) != nil {
			return content{}, errDamaged
		}
	}
	return c, nil
}

// withKeys adds the keys that held lacks.
func withKeys(held, more []masterkey.Key) []masterkey.Key {
	for _, key := range more {
		if !slices.Contains(held, key) {
			held = append(slices.Clip(held), key)
		}
	}
	return held
}
