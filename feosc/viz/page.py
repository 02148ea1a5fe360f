def page(panels, look):
    raise NotImplementedError
