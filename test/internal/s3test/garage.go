package s3test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"tipstack/test/internal/program"
)

const garagePackage = "garage=2.2.0"

// garageConfig names no admin API, no trace sink and no way to discover peers. So Garage opens only these two
// ports, and calls nothing.
const garageConfig = `
metadata_dir = "meta"
data_dir = "data"
db_engine = "sqlite"
replication_factor = 1
compression_level = "none"
rpc_bind_addr = %[1]q
rpc_public_addr = %[1]q
rpc_secret = %[2]q

[s3_api]
api_bind_addr = %[3]q
s3_region = %[4]q
`

// StartGarage runs Garage with its files in dir, until the caller kills it. Garage checks signatures and Content-MD5.
func StartGarage(dir string) (Server, error) {
	binary, err := findOrInstallGarage(dir)
	if err != nil {
		return Server{}, err
	}
	rpcAddr, err := program.FreeAddr()
	if err != nil {
		return Server{}, err
	}
	addr, err := program.FreeAddr()
	if err != nil {
		return Server{}, err
	}
	config := fmt.Appendf(nil, garageConfig, rpcAddr, strings.Repeat("7", 64), addr, Region)
	if err := os.WriteFile(filepath.Join(dir, "garage.toml"), config, 0o600); err != nil {
		return Server{}, err
	}
	p, err := program.Command{Binary: binary, Dir: dir, Args: []string{"-c", "garage.toml", "server"}}.Start(addr)
	if err != nil {
		return Server{}, err
	}
	if err := setUpGarage(p, binary, dir); err != nil {
		p.Kill()
		return Server{}, err
	}
	return Server{p}, Server{p}.awaitBucket()
}

// findOrInstallGarage returns the garage that is on the PATH. If there is none, it installs conda-forge's build in dir.
func findOrInstallGarage(dir string) (string, error) {
	if binary, err := exec.LookPath("garage"); err == nil {
		return binary, nil
	}
	prefix := filepath.Join(dir, "installed")
	if _, err := program.Output("", "micromamba", "create", "--yes", "--quiet", "--prefix", prefix, "--override-channels", "--channel", "conda-forge", garagePackage); err != nil {
		return "", fmt.Errorf("the PATH must have garage 2, or micromamba to install it: %w", err)
	}
	return filepath.Join(prefix, "bin", "garage"), nil
}

// setUpGarage makes the new server a cluster of one node, and adds the bucket and the key.
func setUpGarage(p *program.Process, binary, dir string) error {
	if err := p.WaitLog("Listening on"); err != nil {
		return err
	}
	garage := func(command string) (string, error) {
		return program.Output(dir, binary, strings.Fields("-c garage.toml "+command)...)
	}
	node, err := garage("node id --quiet")
	if err != nil {
		return err
	}
	id, _, _ := strings.Cut(node, "@")
	for _, command := range []string{
		"layout assign --zone test --capacity 10G " + id,
		"layout apply --version 1",
		"bucket create " + Bucket,
		"key import --yes " + KeyID + " " + SecretKey,
		"bucket allow --read --write --key " + KeyID + " " + Bucket,
	} {
		if _, err := garage(command); err != nil {
			return err
		}
	}
	return nil
}
