FROM python:3.11-slim
COPY . /source
RUN pip install --no-cache-dir --constraint /source/constraints.txt '/source[geo]' \
    && rm -r /source \
    && useradd --create-home popsyn
USER popsyn
WORKDIR /home/popsyn
ENTRYPOINT ["popsyn"]
