package durable

import "io"

// syncEvery takes a slow disk some tens of milliseconds.
const syncEvery = 4 << 20

// Paced returns a writer for a large file that syncs as it goes. One sync of the whole file would hold up
// every other on that disk, the store's included, for long enough to fail requests.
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
