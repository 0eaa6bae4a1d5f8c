"""Users' projects: a dataset each, the tasks that change it, and the runner that workers keep for them."""
