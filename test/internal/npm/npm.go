// Package npm installs the packages of the suites that need Node.js.
package npm

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
)

// Install runs npm ci in dir, unless the packages are as new as the lock file.
func Install(dir string) error {
	// Listing the folder also tells the cache of `go test` that the result depends on the scripts.
	if _, err := os.ReadDir(dir); err != nil {
		return err
	}
	lockFile, err := os.Open(filepath.Join(dir, "package-lock.json"))
	if err != nil {
		return err
	}
	defer lockFile.Close()
	// Suites in several processes share the RPC stand-in, and npm ci begins by deleting node_modules.
	if err := syscall.Flock(int(lockFile.Fd()), syscall.LOCK_EX); err != nil {
		return fmt.Errorf("locking %s: %w", lockFile.Name(), err)
	}
	lock, err := lockFile.Stat()
	if err != nil {
		return err
	}
	if done, err := os.Stat(filepath.Join(dir, "node_modules", ".package-lock.json")); err == nil && !done.ModTime().Before(lock.ModTime()) {
		return nil
	}
	npm := exec.Command("npm", "ci", "--ignore-scripts", "--no-audit", "--no-fund")
	npm.Dir = dir
	if output, err := npm.CombinedOutput(); err != nil {
		return fmt.Errorf("npm ci in %s: %w\n%s", dir, err, output)
	}
	return nil
}
