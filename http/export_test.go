package http

// Routes lists the route table, each as a method and a path.
func Routes() (routes []string) {
	for _, rt := range new(Server).routes() {
		routes = append(routes, rt.method+" "+rt.path)
	}
	return routes
}
