package durable

import "io"

// syncEvery is the number of bytes between two syncs. A slow disk writes them in some tens of milliseconds.
const syncEvery = 4 << 20

// Paced returns a writer for a large file that calls sync after every 4 MiB. A single sync at the end would
// delay all other syncs on that disk, including the store's, for so long that requests would fail.
func Paced(w io.Writer, sync func() error) io.Writer { return &paced{w: w, sync: sync} }

type paced struct {
	w        io.Writer
	sync     func() error
	unsynced int
}

func (p *paced) Write(data []byte) (int, error) {
	n, err := p.w.Write(data)
	if p.unsynced += n; err == nil && p.unsynced >= syncEvery {
		p.unsynced, err = 0, p.sync()
	}
	return n, err
}
