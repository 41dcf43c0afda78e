.PHONY: zip
zip:
	python3 -m scripts.build_zip
